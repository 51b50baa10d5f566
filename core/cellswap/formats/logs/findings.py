"""What a log's reader should be told: how it was read, and what it cannot show."""

import math
import re
from collections import Counter
from contextlib import suppress

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.link_names import ID
from cellswap.formats.common.roles import bare_name, is_bystander, is_index
from cellswap.formats.common.wording import counted, quoted
from cellswap.formats.logs.links import values_of
from cellswap.formats.logs.plan import ColumnPlan
from cellswap.formats.logs.timing import Census
from cellswap.formats.tables.table import Table

_FEW = 0.25
_NEARLY_ALL = 0.9
_MOST_OFFSETS = 4
_MOST_NAMED_LINKS = 32
_MEASURED = re.compile(".*(?:rsrp|rsrq|rssi|si?nr|cqi|loss|gain|rate|throughput|dbm?).*")


def columns_read(table: Table, plan: ColumnPlan, time_unit: str, value_remark: str) -> str:
    pairs, (own, *others) = plan.pairs, plan.pairs.links
    roles = {
        "user": plan.user,
        "station": None if own.station == pairs.serving else own.station,
        "serving": pairs.serving,
        "time": plan.time,
        plan.kind: own.value,
        "carrier": own.carrier,
        "serving carrier": None if pairs.serving_carrier == own.carrier else pairs.serving_carrier,
    }
    remarks = {"time": time_unit, plan.kind: value_remark}

    def named(*columns: int | None) -> list[str]:
        return [quoted(table.names[at]) for at in columns if at is not None]

    parts = ["one user a file"] * (plan.user is None) + [
        f"{role} from {name}" + (f" ({remarks[role]})" if remarks.get(role) else "")
        for role, at in roles.items()
        for name in named(at)
    ]
    if plan.position:
        parts.append(f"position from {' and '.join(named(*plan.position))}")
    text = ", ".join(parts)
    for link in [link for link in others if link.station == pairs.serving]:
        text += f"; the serving cell's value from {named(link.value)[0]}"
    if neighbours := [link for link in others if link.station != pairs.serving]:
        each = (
            " with ".join(named(link.station, link.value, link.carrier))
            for link in neighbours[:_MOST_NAMED_LINKS]
        )
        text += f"; up to {counted(len(neighbours), 'neighbour')} from {', '.join(each)}"
        if pairs.serving_carrier is not None and neighbours[0].carrier is None:
            text += ", taken to be on the serving cell's carrier"
    read = {at for link in pairs.links for at in (link.value, link.carrier)}
    for at, stand_ins in plan.stand_ins.items():
        if at in read:
            text += f"; where {named(at)[0]} has no number, {' or '.join(named(*stand_ins))}"
    if unpaired := named(*pairs.unpaired[:_MOST_NAMED_LINKS]):
        text += f"; skipped {', '.join(unpaired)}, whose cell is unclear"
    return text


def limits_of(table: Table, plan: ColumnPlan, census: Census, users: int) -> list[str]:
    """Why a comparison on this log would say little about the network."""
    limits = []
    if census.with_choice < _FEW * census.reports:
        limits.append(
            f"Only {census.with_choice:,} of {counted(census.reports, 'report')} "
            f"{'has' if census.with_choice == 1 else 'have'} a second cell, so the log holds "
            "hardly more than the serving cell, and a gain of about 0 says nothing about the network."
        )
    if users == 1:
        limits.append(
            "The log has one user, so there is no load to balance, and the best that any scheme can do is "
            "its best link."
            + " If a column tells users apart, pass --columns user=NAME."
            * (plan.user is None)
        )
    if offsets := _sinr_offsets(table, plan):
        limits.append(
            f"Its SINR is just its RSRP plus {' or '.join(f'{each:g}' for each in offsets)} dB, so it has no "
            "interference in it, and the rates are higher than the network's."
        )
    return limits


def grouping_advice(census: Census, users: int, slot_s: float | None) -> str:
    if census.is_staggered:
        return (
            f"A slot holds {census.users_in_a_slot:.1f} of the {users:,} users on average, since "
            "they report at "
            f"different times, each about every {census.period_s:g} s. That understates the load: pass "
            f"--slot-s {census.period_s:g}."
        )
    if census.users_in_a_slot >= min(2, _FEW * users):
        return ""
    text = (
        f"A slot holds {census.users_in_a_slot:.1f} of the {users:,} users on average, so there is "
        "hardly any load "
        "to balance."
    )
    if census.step_s is None or census.period_s is not None:
        return text
    wider = 10 ** math.ceil(math.log10(2 * max(census.step_s, slot_s or 0)))
    return f"{text} If they were there at the same time, group them, as with --slot-s {wider:g}."


def id_warnings(table: Table, plan: ColumnPlan) -> list[str]:
    warnings = []
    if plan.user is not None and bare_name(table.names[plan.user]).endswith("rnti"):
        warnings.append(
            f"users were told apart by {quoted(table.names[plan.user])}, but an RNTI is unique "
            "only within a cell "
            "and changes at a handover; log the IMSI too"
        )
    own, *others = (link.station for link in plan.pairs.links)
    sorts = [plan.parts[at].variety for at in (own, *others[:1]) if plan.parts[at].field == ID]
    if sorts in (["cell", "pci"], ["global", "pci"], ["site", "pci"]):
        seen = {label for at in others for label in table.labels(at) if label}
        if seen and seen.isdisjoint(table.labels(own)):
            warnings.append(
                f"{quoted(table.names[own])} seems to be no PCI, as "
                f"{quoted(table.names[others[0]])} is, so one cell "
                "may count as two stations; name the serving cell's PCI with columns=serving=NAME"
            )
    return warnings


def carrier_warnings(table: Table, plan: ColumnPlan, carriers: set[str]) -> list[str]:
    warnings = []
    links = plan.pairs.links
    sorts = {plan.parts[link.carrier].variety for link in links if link.carrier is not None}
    if "0" in carriers and len(carriers) > 1 and sorts & {"arfcn", "frequency"}:
        warnings.append(
            "the carrier 0 was read as one of its own, but phones also write 0 for a carrier that they do "
            "not know; if so, leave those cells empty"
        )
    unplaced = [link.value for link in links if link.carrier is None]
    if inter := [at for at in unplaced if plan.parts[at].order.startswith("inter")]:
        warnings.append(
            f"{quoted(table.names[inter[0]])} seems to be of another carrier, but none is given, so its cell "
            "interferes with the serving cell; add a column with its carrier"
        )
    return warnings


def column_between_repeats(table: Table, plan: ColumnPlan) -> str:
    """The name of an unread column that tells apart the rows of one link and time, such as a beam's."""
    own = plan.pairs.links[0]
    key = [at for at in (plan.user, plan.time, own.station, own.carrier) if at is not None]
    if len(set(zip(*map(table.labels, key), strict=True))) == table.height:
        return ""
    for at, name in enumerate(table.names):
        is_other = is_index(name) or is_bystander(name) or _MEASURED.fullmatch(bare_name(name))
        if (
            is_other
            or not name
            or at in (*key, own.value, plan.pairs.serving)
            or 2 * len(set(table.labels(at))) > table.height
        ):
            continue
        if len(set(zip(*map(table.labels, (*key, at)), strict=True))) == table.height:
            return name
    return ""


def _sinr_offsets(table: Table, plan: ColumnPlan) -> list[float]:
    """The few constants, such as one a band, by which nearly every SINR exceeds its link's RSRP."""
    rsrp = {part.owner: at for at, part in plan.parts.items() if part.field == "rsrp_dbm"}
    columns = [(link.value, rsrp.get(plan.parts[link.value].owner)) for link in plan.pairs.links]
    offsets: Counter[float] = Counter()
    levels: set[float] = set()
    for sinr, at in columns if plan.kind == "sinr_db" else ():
        with suppress(InvalidInputError):
            if at is not None:
                power = values_of(table, at, (math.nan,))
                difference = values_of(table, sinr, (math.nan,)) - power
                offsets.update(difference[np.isfinite(difference)].round(1).tolist())
                levels.update(power[np.isfinite(difference)].round().tolist())
    for count in range(1, _MOST_OFFSETS + 1):
        common = dict(offsets.most_common(count))
        if len(levels) > 3 * count and sum(common.values()) > _NEARLY_ALL * offsets.total():
            return sorted(common)
    return []
