"""Which column of a log plays which part."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import Roster
from cellswap.formats.common.link_names import CARRIER, FLAG, ID, NEIGHBOUR, SERVING, LinkName, link_name
from cellswap.formats.common.roles import bare_name
from cellswap.formats.common.wording import listed, quoted
from cellswap.formats.logs.pairing import Pairing, Pairs
from cellswap.formats.reading import KINDS, Reading
from cellswap.formats.tables.columns import may_be_measured, user_column
from cellswap.formats.tables.layouts import ANY_TABLE, LogLayout
from cellswap.formats.tables.numbering import is_gap
from cellswap.formats.tables.table import Table
from cellswap.formats.tables.times import time_column
from cellswap.model.csi import LINK_KINDS, Kind

_COORDINATES = [f"(?:ue|user)?(?:pos|position)?{axis}m?|positionm{at}" for at, axis in enumerate("xyz")]
_NEIGHBOURS = re.compile(r".*(?:neigh|nbr).*(?:sinr|snr|rsrp).*|neighbou?r(?:s|cells|(?:cell)?list)")
_NUMBERED = re.compile(r"(?:rsrp|si?nr)\d")
_EXAMPLE = "columns=time=0,user=1,station=2,sinr_db=3"
_FAR_FEWER = 0.6
_DEMAND_UNITS = {"demandbps": 1.0, "demandkbps": 1e3, "demandmbps": 1e6, "demandgbps": 1e9}


@dataclass(frozen=True, slots=True)
class ColumnPlan:
    layout: LogLayout
    kind: Kind
    user: int | None
    """With none, the file is one user's."""
    time: int | None
    pairs: Pairs
    position: list[int]
    parts: dict[int, LinkName]
    """What each column says of a link, whether or not it is read."""
    stand_ins: dict[int, list[int]]
    """For a column, those that fill its gaps."""
    demand: tuple[int, float] | None = None
    """The column of the user's demand, and its unit in bit/s."""


def plan_for(table: Table, layout: LogLayout, reading: Reading, roster: Roster) -> ColumnPlan:
    given = {role: _position(table, role, name) for role, name in reading.columns}
    bare = list(map(bare_name, table.names))
    wanted = given.pop(
        "demand_bps", next((at for at, name in enumerate(bare) if name in _DEMAND_UNITS), None)
    )
    demand = None if wanted is None else (wanted, _DEMAND_UNITS.get(bare[wanted], 1.0))
    user = given["user"] if "user" in given else user_column(table, roster.users, layout.user, given.values())
    time = given["time"] if "time" in given else time_column(table, {*given.values(), user})
    report = [at for at in (user, time) if at is not None]
    parts = {at: part for at, part in _named_parts(table, layout).items() if at not in (*report, wanted)}
    if reading.variable in table.names and not any(role in KINDS for role in given):
        part = parts.get(at := table.names.index(reading.variable))
        if kind := reading.kind or (part and KINDS.get(part.field)):
            given[kind] = at
    asked = _with_given_roles(parts, given, layout) or reading.kind
    if not any(part.field == ID and part.is_known for part in parts.values()) and layout is ANY_TABLE:
        stems = Counter(part.side for part in parts.values())
        if not any(part.field == ID and stems[part.side] > 1 for part in parts.values()):
            raise _lacks(
                table, "the station (station or cell)" if user is not None else "the user and the station"
            )

    stand_ins = _stand_ins(table, parts, set(given.values()))
    table = with_gaps_filled(table, stand_ins)
    parts = {at: part for at, part in parts.items() if not any(at in each for each in stand_ins.values())}
    pairing = Pairing(table, parts, set(given.values()), report, roster.stations)
    kind, pairs = _best_kind(table, layout, parts, pairing, asked, reading, report)
    _refuse_without_neighbours(table, layout, pairs, report, is_named="station" in given)
    position = [
        next((at for at, name in enumerate(bare) if re.fullmatch(each, name)), None) for each in _COORDINATES
    ]
    known = [at for at in position if at is not None and None not in position[:2] and table.has_numbers(at)]
    return ColumnPlan(layout, kind, user, time, pairs, known * (len(known) > 1), parts, stand_ins, demand)


def with_gaps_filled(table: Table, stand_ins: dict[int, list[int]]) -> Table:
    columns = list(table.columns)
    for at, others in stand_ins.items():
        rows = zip(*map(table.labels, (at, *others)), strict=True)
        columns[at] = [next(filterfalse(is_gap, row), "") for row in rows]
    return replace(table, columns=columns) if stand_ins else table


def _stand_ins(table: Table, parts: dict[int, LinkName], given: set[int]) -> dict[int, list[int]]:
    """A phone gives an LTE cell `earfcn` and `rsrp`, and an NR cell `nrarfcn` and `ssRsrp`."""
    if any(part.field == ID and part.technology for part in parts.values()):
        return {}  # Each technology then has a cell of its own.
    alike: defaultdict[object, list[int]] = defaultdict(list)
    for at, part in parts.items():
        if part.is_known and part.field in (CARRIER, *LINK_KINDS):
            alike[part.field, part.variety, part.owner].append(at)
    found = {}
    for columns in alike.values():
        if len(columns) > 1 and given.isdisjoint(columns):
            filled = {at: [not is_gap(cell) for cell in table.labels(at)] for at in columns}
            if all(sum(row) < 2 for row in zip(*filled.values(), strict=True)):
                first, *others = sorted(columns, key=lambda at: not any(filled[at]))
                found[first] = others
    return found


def _position(table: Table, role: str, name: str) -> int:
    names, bare = table.names, list(map(bare_name, table.names))
    if name in names:
        return names.index(name)
    if bare_name(name) and bare.count(bare_name(name)) == 1:
        return bare.index(bare_name(name))
    first = table.index_count if names and not names[0] else 0  # A data frame's own row numbers.
    if name.isdecimal() and len(name) < 9 and first + int(name) < len(names):
        return first + int(name)
    raise InvalidInputError(
        f"columns has {role}={quoted(name)}, expected one of the table's columns "
        f"({listed(map(quoted, names))}) or a position from 0 to {len(names) - first - 1}"
    )


def _named_parts(table: Table, layout: LogLayout) -> dict[int, LinkName]:
    """A name that comes again is the next neighbour's, as in pci, rsrp, pci, rsrp."""
    parts, seen = {}, Counter[str]()
    for at, name in enumerate(table.names):
        if part := link_name(layout.link_column(name)):
            is_repeat = seen[name] and part.side != SERVING and part.rank is None
            is_listed = part.side == NEIGHBOUR and part.rank is None and table.names.count(name) > 1
            parts[at] = replace(part, side=NEIGHBOUR, rank=seen[name]) if is_repeat or is_listed else part
            seen[name] += 1
    stems = {part.side for part in parts.values() if part.field == ID}
    for at, part in list(parts.items()):
        if part.variety == "arfcn" and not part.is_known and part.side not in stems:
            parts[at] = LinkName(CARRIER, part.variety)  # However it is spelled, it must not be ignored.
        elif part.variety == "channel" and not table.has_numbers(at):  # Such as LOS
            del parts[at]
    # Beside n1_rsrp, a modem's rsrp0 and rsrp1 are those of its antennas.
    numbered = {at: part for at, part in parts.items() if _NUMBERED.fullmatch(bare_name(table.names[at]))}
    worded = {(part.field, part.owner) for at, part in parts.items() if at not in numbered}
    if any((part.field, part.owner) in worded for part in numbered.values()):
        parts |= {at: LinkName(part.field, side=str(at), is_known=False) for at, part in numbered.items()}
    return parts


def _with_given_roles(parts: dict[int, LinkName], given: dict[str, int], layout: LogLayout) -> Kind | None:
    """Changes `parts` as `columns` says, and returns the kind that it names."""
    named = dict(parts)
    roles = {
        at: part for role, at in given.items() if role not in ("user", "time") and (part := link_name(role))
    }
    kind = next((KINDS[part.field] for part in roles.values() if part.field in KINDS), None)
    field = layout.kinds.get(kind, kind) if kind else ""
    for at, role in roles.items():
        old = named.get(at)
        if role.field in KINDS:
            role = replace(role, field=field)
            if old and old.field in KINDS and old.field != field:  # The others are named as this one is.
                for each, part in named.items():
                    if each not in roles and part.field in (old.field, field):
                        parts[each] = replace(part, field=field if part.field == old.field else "")
            if old and old.is_known and old.side and not role.side and "station" not in given:
                role = replace(old, field=field)
        elif role.field == ID and old and old.field == FLAG:
            role = replace(role, variety=FLAG)
        elif role.field == ID and old and old.field == ID:
            role = replace(role, variety=old.variety)
        parts[at] = replace(role, technology=old.technology if old else "")
    for at, role in roles.items():  # The columns of a cell's own stem follow it.
        if role.field == ID and (old := named.get(at)) and old.side and old.owner != role.owner:
            had = {part.field for part in parts.values() if part.owner == role.owner}
            for each, part in named.items():
                if each not in roles and part.owner == old.owner and parts[each].field not in had:
                    parts[each] = replace(
                        parts[each], side=role.side, rank=role.rank, order="", is_known=True
                    )
    if any(role.field == CARRIER for role in roles.values()):  # Whatever they hold, they are of one sort.
        sort = next(
            (named[at].variety for at in roles if at in named and named[at].field == CARRIER), "carrier"
        )
        parts |= {at: replace(parts[at], variety=sort) for at in roles if parts[at].field == CARRIER}
    return kind


def _best_kind(
    table: Table,
    layout: LogLayout,
    parts: dict[int, LinkName],
    pairing: Pairing,
    asked: Kind | None,
    reading: Reading,
    report: Sequence[int],
) -> tuple[Kind, Pairs]:
    kinds = {**layout.kinds, **({asked: layout.kinds.get(asked, asked)} if asked else {})}
    values = {kind: [at for at, part in parts.items() if part.field == name] for kind, name in kinds.items()}
    if reading.variable and reading.variable not in table.names:
        raise InvalidInputError(f"variable is {quoted(reading.variable)}, which is no column of numbers")
    if asked and (pairs := pairing.pair(values[asked])).links:
        return asked, pairs
    found = {kind: pairs for kind in kinds if values[kind] and (pairs := pairing.pair(values[kind])).links}
    if found and asked:
        raise InvalidInputError(
            f"kind is {asked}, but the table has {' and '.join(found)}; pass as kind the one to read"
        )
    if found:
        # A quantity that only the serving cell has is no use beside one that neighbours have too.
        found = {kind: pairs for kind, pairs in found.items() if len(pairs.links) > 1} or found
        if len(found) > 1:
            counts = {kind: _measurements(table, pairs) for kind, pairs in found.items()}
            found = {kind: found[kind] for kind in found if counts[kind] >= _FAR_FEWER * max(counts.values())}
        if len(found) == 1 or layout is not ANY_TABLE:
            return next(iter(found.items()))
        raise InvalidInputError(f"the table has both {' and '.join(found)}; pass as kind the one to read")

    if layout is not ANY_TABLE:
        raise InvalidInputError(
            f"this looks like {layout.name}, but has no {' or '.join(layout.kinds)} with the cell "
            "that it is of; "
            "export those columns too"
        )
    others = [
        at
        for at, name in enumerate(table.names)
        if name and at not in report and may_be_measured(table, at)
        if not (at in parts and parts[at].is_known and parts[at].field not in KINDS)
    ]
    if asked and len(others) == 1:
        parts[others[0]] = LinkName(asked)
        if (pairs := pairing.pair(others)).links:
            return asked, pairs
    if len(others) > 1 and not any(part.field == ID and not part.side for part in parts.values()):
        raise InvalidInputError(  # No value of columns could read a column a station.
            "the table has no column station, and it is unclear what "
            f"{listed(quoted(table.names[at]) for at in others)} hold; "
            "expected a row a link, as pandas' melt gives, or columns such as sinr_db, "
            "neighbour_1 and neighbour_1_sinr_db"
        )
    raise _lacks(table, f"the measurements ({', '.join(LINK_KINDS)}), and no kind")


def _measurements(table: Table, pairs: Pairs) -> int:
    counts = Counter(cell for link in pairs.links for cell in table.labels(link.value))
    return sum(count for cell, count in counts.items() if not is_gap(cell))


def _refuse_without_neighbours(
    table: Table, layout: LogLayout, pairs: Pairs, report: Sequence[int], *, is_named: bool
) -> None:
    if len(pairs.links) > 1:
        return
    (link,) = pairs.links
    unread = [
        name
        for at, name in enumerate(table.names)
        if at != link.value and _NEIGHBOURS.fullmatch(bare_name(name)) and any(table.labels(at))
    ]
    unread += [table.names[at] for at in pairs.unpaired if layout.links and any(table.labels(at))]
    if unread and not is_named and not table.varies(link.station, report):
        raise InvalidInputError(
            f"the column {quoted(unread[0])} seems to hold neighbours, in a form that cannot be "
            "read; expected "
            "a row a link, or each neighbour's id beside its value, as in neighbour_1 and neighbour_1_sinr_db"
        )
    if not pairs.is_long and (layout is ANY_TABLE or table.lines is not None):  # Records may yet bring some.
        raise InvalidInputError(
            "the table measures the serving cell only, and with no neighbours there is nothing to choose "
            "from; expected columns such as neighbour_1 and neighbour_1_sinr_db, or a row a link, with the "
            "measured cell in a column station or in the one that columns=station=NAME gives"
        )


def _lacks(table: Table, what: str) -> InvalidInputError:
    return InvalidInputError(
        f"the table has no column for {what} among {listed(map(quoted, table.names))}; say which "
        f"is which by name or by position from 0, as in {_EXAMPLE}"
    )
