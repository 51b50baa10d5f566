"""What a recording holds, and the network to replay it on."""

from dataclasses import dataclass

from cellswap import Network, Reports, SlotCsi
from cellswap.formats.common.wording import counted
from cellswap.formats.logs.log import Log
from cellswap.formats.tables.layouts import ANY_TABLE
from cellswap.model.csi import Kind
from cellswap_service.lab.compare.assumptions import assumed_network


@dataclass(frozen=True, slots=True)
class Survey:
    network: Network
    is_assumed: bool
    """Whether the network was made from the log."""
    users: int
    stations: int
    holds_reports: bool
    has_serving: bool
    may_have_serving: bool
    """Whether it is a plain table, in which no column was taken for the serving cell."""
    kind: Kind
    limits: list[str]
    """Why it cannot show what balancing its load would gain."""
    preamble: list[str]
    """How it was read, and what was assumed."""


def survey(slots: Log | list[SlotCsi], network: Network | None) -> Survey:
    if isinstance(slots, Log):
        kind, users, stations, carriers = slots.plan.kind, len(slots.users), slots.stations, slots.carriers
        holds_reports, has_serving, summary, limits = True, slots.has_serving, slots.summary, slots.findings
        may_have_serving = slots.plan.layout is ANY_TABLE and slots.plan.pairs.serving is None
    else:
        reports = [slot.csi for slot in slots if isinstance(slot.csi, Reports)]
        serving = [station for each in reports for station in each.serving or () if station is not None]
        kind = next((each.kind for each in reports if len(each.values)), slots[0].kind)
        users = len({user for each in reports for user in each.users})
        stations = list(dict.fromkeys([station for each in reports for station in each.stations] + serving))
        if network is not None and not reports:
            users, stations = len(network.users), [station.id for station in network.base_stations]
        sizes = counted(len(slots), "slot"), counted(users, "user"), counted(len(stations), "station")
        holds_reports, has_serving, may_have_serving, carriers = bool(reports), bool(serving), False, {}
        summary = f"Read as {kind}: {', '.join(sizes)}."
        limits = ["There is one user, so there is no load to balance."] * (users == 1)
    preamble, is_assumed = [summary], network is None
    if network is None:
        network, assumed = assumed_network(kind, stations, carriers)
        preamble.append(assumed)
    return Survey(
        network=network,
        is_assumed=is_assumed,
        users=users,
        stations=len(stations),
        holds_reports=holds_reports,
        has_serving=has_serving,
        may_have_serving=may_have_serving,
        kind=kind,
        limits=limits,
        preamble=preamble,
    )
