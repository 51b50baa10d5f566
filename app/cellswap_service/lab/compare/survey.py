"""What a recording holds, and the network to replay it on."""

from dataclasses import dataclass

from cellswap import Network, Reports, SlotCsi
from cellswap.formats.common.wording import counted
from cellswap.formats.logs.log import Log
from cellswap_service.lab.compare.assumptions import assumed_network


@dataclass(frozen=True, slots=True)
class Survey:
    network: Network
    users: int
    stations: int
    holds_reports: bool
    has_serving: bool
    preamble: list[str]
    """How it was read, what it cannot show, and what was assumed."""


def survey(slots: Log | list[SlotCsi], network: Network | None) -> Survey:
    if isinstance(slots, Log):
        kind, users, stations = slots.plan.kind, len(slots.users), slots.stations
        holds_reports, has_serving, summary = True, slots.has_serving, slots.summary
    else:
        reports = [slot.csi for slot in slots if isinstance(slot.csi, Reports)]
        serving = [station for each in reports for station in each.serving or () if station is not None]
        kind = next((each.kind for each in reports if len(each.values)), slots[0].kind)
        users = len({user for each in reports for user in each.users})
        stations = list(dict.fromkeys([station for each in reports for station in each.stations] + serving))
        if network is not None and not reports:
            users, stations = len(network.users), [station.id for station in network.base_stations]
        sizes = counted(len(slots), "slot"), counted(users, "user"), counted(len(stations), "station")
        holds_reports, has_serving, summary = (
            bool(reports),
            bool(serving),
            f"Read as {kind}: {', '.join(sizes)}.",
        )
    preamble = [summary, *(slots.findings if isinstance(slots, Log) else ())]
    if network is None:
        network, assumed = assumed_network(kind, stations, slots.carriers if isinstance(slots, Log) else {})
        preamble.append(assumed)
    return Survey(network, users, len(stations), holds_reports, has_serving, preamble)
