"""Which column of a log plays which part."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import Ids, Roster
from cellswap.formats.common.roles import bare_name, is_bystander, is_index
from cellswap.formats.common.wording import listed, quoted
from cellswap.formats.reading import LINK_KINDS, Reading
from cellswap.formats.tables.layouts import ANY_TABLE, OTHER_CELL, OTHER_CELL_ID, LogLayout
from cellswap.formats.tables.table import Table
from cellswap.formats.tables.times import time_column
from cellswap.model.csi import Kind

_COORDINATES = [(f"(?:ue|user)?(?:pos|position)?{axis}m?|positionm{at}",) for at, axis in enumerate("xyz")]
TRUE_FLAGS = frozenset(("1", "true", "yes", "t", "y", "x", "wahr", "vrai", "serving"))
FALSE_FLAGS = frozenset(("", "0", "false", "no", "f", "n", "falsch", "faux", "neighbour", "neighbor"))
_SURELY_USER = re.compile("(?:user|ue|imsi|supi)(?!s$).*")
_NEIGHBOURS = re.compile(r".*(?:neigh|nbr).*(?:sinr|snr|rsrp).*|neighbou?r(?:s|cells|(?:cell)?list)")
_EXAMPLE = "columns=time=0,user=1,station=2,sinr_db=3"


@dataclass(frozen=True, slots=True)
class ColumnPlan:
    layout: LogLayout
    kind: Kind
    user: int
    time: int | None
    serving: int | None
    serving_is_flag: bool
    """Whether it marks the serving link's row, rather than naming a station."""
    links: list[tuple[int, int]]
    """The column of a station and that of its value, for each link in a row."""
    is_long: bool
    """Whether a row is one link, and not a whole report."""
    position: list[int]


class _Header:
    def __init__(self, table: Table, reading: Reading) -> None:
        self.table = table
        self.bare = list(map(bare_name, table.names))
        self.given = {role: self._position(role, name) for role, name in reading.columns}

    def matching(self, patterns: Sequence[str]) -> list[int]:
        for pattern in map(re.compile, patterns):
            found = [at for at, name in enumerate(self.bare) if pattern.fullmatch(name)]
            if found := [at for at in found if at not in self.given.values()]:
                return found
        return []

    def column(self, role: str, patterns: Sequence[str], ids: Ids | None = None) -> int | None:
        if role in self.given:
            return self.given[role]
        found = self.matching(patterns)
        if ids and len(found) > 1:
            found = [at for at in found if any(label in ids for label in self.table.labels(at))] or found
        # Any id tells users apart, but a site is not a cell.
        if len(found) > 1 and role == "station":
            names = listed(quoted(self.table.names[at]) for at in found)
            finest = max(found, key=lambda at: len(set(self.table.labels(at))))
            raise InvalidInputError(
                f"the columns {names} could each be the station; choose with "
                f"columns=station={self.table.names[finest][:40]}"
            )
        if role == "user":  # A device may be a model, and UEs a count.
            found.sort(key=lambda at: not _SURELY_USER.fullmatch(self.bare[at]))
        return found[0] if found else None

    def varies(self, at: int | None, *report: int | None) -> bool:
        """Whether a column differs between rows that are alike in the others."""
        keys = [self.table.labels(each) for each in report if each is not None]
        if at is None:
            return False
        return len(set(zip(self.table.labels(at), *keys, strict=True))) > len(set(zip(*keys, strict=True)))

    def ranked(self, pattern: str) -> dict[int, int]:
        compiled = re.compile(pattern.replace("#", r"(\d{1,4})"))
        matches = ((compiled.fullmatch(name), at) for at, name in enumerate(self.bare))
        return {int(match[match.lastindex or 0]): at for match, at in matches if match}

    def lacks(self, what: str) -> InvalidInputError:
        return InvalidInputError(
            f"the table has no column for {what} among {listed(map(quoted, self.table.names))}; say which "
            f"is which by name or by position from 0, as in {_EXAMPLE}"
        )

    def _position(self, role: str, name: str) -> int:
        names = self.table.names
        if name in names:
            return names.index(name)
        if bare_name(name) and self.bare.count(bare_name(name)) == 1:
            return self.bare.index(bare_name(name))
        first = self.table.index_count if names and not names[0] else 0  # A data frame's own row numbers.
        if name.isdecimal() and len(name) < 9 and first + int(name) < len(names):
            return first + int(name)
        raise InvalidInputError(
            f"columns has {role}={quoted(name)}, expected one of the table's columns "
            f"({listed(map(quoted, names))}) or a position from 0 to {len(names) - first - 1}"
        )


def plan_for(table: Table, layout: LogLayout, reading: Reading, roster: Roster) -> ColumnPlan:
    header = _Header(table, reading)
    user = header.column("user", layout.user, roster.users)
    if user is None:
        raise header.lacks("the user (user, UE or IMSI)")
    time = header.given.get("time", time_column(table, header.given.values()))
    station = header.column("station", layout.station, roster.stations)
    serving = _serving(header, layout, station)
    if layout is ANY_TABLE:
        station, serving = _cells_by_content(header, station, serving, user, time)
    if station is None and serving is None:
        raise header.lacks("the station (station or cell)")
    kind, links = _links(header, layout, reading, station, serving, {user, time, station, serving})
    is_long = len(links) == 1 and station is not None
    unread = _unread_neighbours(header, links[0][1]) if len(links) == 1 else ""
    if unread and "station" not in header.given and not header.varies(station, user, time):
        raise InvalidInputError(
            f"the column {quoted(unread)} seems to hold neighbours, in a form that cannot be read; expected "
            "a row a link, or columns such as neighbour_1 and neighbour_1_sinr_db"
        )
    if layout is ANY_TABLE and station is None and len(links) == 1:
        raise InvalidInputError(
            "the table measures the serving cell only, and with no neighbours there is nothing to choose "
            "from; expected columns such as neighbour_1 and neighbour_1_sinr_db, or a row a link, with the "
            "measured cell in a column station or in the one that columns=station=NAME gives"
        )
    if serving is None and not is_long:
        serving = station
    is_flag = is_long and serving is not None and _is_flag(header, serving, links[0][0], user, time)
    position = [header.column("", patterns) for patterns in _COORDINATES]
    known = [at for at in position if at is not None and None not in position[:2] and table.has_numbers(at)]
    return ColumnPlan(layout, kind, user, time, serving, is_flag, links, is_long, known * (len(known) > 1))


def _serving(header: _Header, layout: LogLayout, station: int | None) -> int | None:
    """Of several, such as a site and a cell, the one that is spelled as the measured cells are."""
    found, labels = header.matching(layout.serving), header.table.labels
    if "serving" in header.given or len(found) < 2:
        return header.column("serving", layout.serving)
    measured = [station] if station is not None else header.ranked(layout.neighbour).values()
    cells = {cell for at in measured for cell in labels(at) if cell}
    return max(found, key=lambda at: len(cells.intersection(labels(at))))


def _cells_by_content(
    header: _Header, station: int | None, serving: int | None, user: int, time: int | None
) -> tuple[int | None, int | None]:
    """The measured cell differs between the rows of a report. A cell that does not is the serving one."""
    other = header.column("", [OTHER_CELL_ID])
    is_open = other is not None and "station" not in header.given and not header.varies(station, user, time)
    has_own_value = _values_of_others(header, "|".join(ANY_TABLE.quantities.values()))
    if is_open and not has_own_value and header.varies(other, user, time):
        return other, station if serving is None else serving
    if serving is None and station is not None:
        for at in header.matching(["(?:cell|link)?(?:type|role)"]):
            if "serving" in map(str.lower, header.table.labels(at)):
                return station, at
    return station, serving


def _values_of_others(header: _Header, quantity: str) -> list[int]:
    return header.matching([f"{OTHER_CELL}(?:{quantity})|(?:{quantity}){OTHER_CELL}"])


def _unread_neighbours(header: _Header, value: int) -> str:
    for at, name in enumerate(header.bare):
        if at != value and _NEIGHBOURS.fullmatch(name) and any(header.table.labels(at)):
            return header.table.names[at]
    return ""


def _links(
    header: _Header,
    layout: LogLayout,
    reading: Reading,
    station: int | None,
    serving: int | None,
    taken: set[int | None],
) -> tuple[Kind, list[tuple[int, int]]]:
    names = header.table.names
    first = station if station is not None else serving or 0
    neighbours = header.ranked(layout.neighbour)
    for kind in LINK_KINDS:
        if kind in header.given:
            # The neighbours' columns may be named after the kind, or as the given column is.
            name = header.bare[header.given[kind]]
            named = [each for each in layout.quantities.values() if re.search(each, name)]
            quantity = (named or [layout.quantities.get(kind, kind)])[0]
            return kind, [(first, header.given[kind]), *_neighbour_links(header, layout, quantity, station)]
    own_pattern = layout.serving_value
    if layout.station:
        own_pattern = layout.value if station is not None else f"{own_pattern}|{layout.value}"

    found: dict[Kind, list[tuple[int, int]]] = {}
    for kind, quantity in layout.quantities.items():
        own = header.matching([own_pattern.replace("@", f"(?:{quantity})")])
        own = [at for at in own if reading.variable in (None, names[at])]
        if len(own) > 1:
            raise InvalidInputError(
                f"the columns {listed(quoted(names[at]) for at in own)} could each be {kind}; "
                "name one with the option variable"
            )
        pairs = _neighbour_links(header, layout, quantity, station)
        if own and not pairs and station is not None and serving is not None:
            pairs = _serving_link(
                header, layout.serving_value.replace("@", f"(?:{quantity})"), station, serving
            )
        # A quantity that only the serving cell has is no use beside one that neighbours have too.
        if own and (pairs or not neighbours or (station is not None and layout is ANY_TABLE)):
            found[kind] = [(first, own[0]), *pairs]
    found = {kind: links for kind, links in found.items() if len(links) > 1} or found
    if reading.kind in found:
        return reading.kind, found[reading.kind]
    if found and not reading.kind and (len(found) == 1 or layout is not ANY_TABLE):
        return next(iter(found.items()))
    if found and not (reading.kind and reading.variable):
        asked = f"kind is {reading.kind}, but the table has" if reading.kind else "the table has both"
        raise InvalidInputError(f"{asked} {' and '.join(found)}; pass as kind the one to read")

    others = [
        at
        for at, name in enumerate(names)
        if at not in taken
        and name
        and (name == reading.variable if reading.variable else not (is_index(name) or is_bystander(name)))
        and header.table.has_numbers(at)
    ]
    if reading.kind and len(others) == 1 and layout is ANY_TABLE:
        return reading.kind, [(first, others[0])]
    if reading.variable and not others:
        raise InvalidInputError(f"variable is {quoted(reading.variable)}, which is no column of numbers")
    if layout is not ANY_TABLE:
        raise InvalidInputError(
            f"this looks like {layout.name}, but has no {' or '.join(layout.quantities)} in dB for both the "
            "serving cell and its neighbours; export those columns too"
        )
    if station is None and len(others) > 1:  # No value of columns could read a column a station.
        unread = listed(quoted(names[at]) for at in others)
        raise InvalidInputError(
            f"the table has no column station, and it is unclear what {unread} hold; expected a row a link, "
            "as pandas' melt gives, or columns such as sinr_db, neighbour_1 and neighbour_1_sinr_db"
        )
    raise header.lacks(f"the measurements ({', '.join(LINK_KINDS)}), and no kind")


def _neighbour_links(
    header: _Header, layout: LogLayout, quantity: str, station: int | None
) -> list[tuple[int, int]]:
    """By rank, or else the one neighbour that a row has."""
    cells = header.ranked(layout.neighbour)
    values = header.ranked(layout.neighbour_value.replace("@", f"(?:{quantity})"))
    pairs = [(cells[rank], at) for rank, at in sorted(values.items()) if rank in cells]
    pairs = [pair for pair in pairs if set(pair).isdisjoint(header.given.values())]
    other, of_other = header.column("", [OTHER_CELL_ID]), _values_of_others(header, quantity)
    return pairs or ([(other, of_other[0])] if other is not None and other != station and of_other else [])


def _serving_link(header: _Header, pattern: str, station: int, serving: int) -> list[tuple[int, int]]:
    """Where the rows are the neighbours only, each repeats the serving cell's value."""
    value, labels = header.column("", [pattern]), header.table.labels
    if value is None or any(a == b for a, b in zip(labels(station), labels(serving), strict=True)):
        return []
    return [] if set(map(str.lower, labels(serving))) <= TRUE_FLAGS | FALSE_FLAGS else [(serving, value)]


def _is_flag(header: _Header, serving: int, station: int, user: int, time: int | None) -> bool:
    """0 and 1 may also be stations, but then all the rows of one report have the same."""
    table = header.table
    cells = {cell.lower().removesuffix(".0") for cell in table.labels(serving)}
    if header.bare[serving].startswith("is"):
        return True
    if not cells <= TRUE_FLAGS | FALSE_FLAGS or cells <= {""}:
        return False
    if not cells <= {"", "0", "1"}:
        return cells.isdisjoint(cell.lower() for cell in table.labels(station) if cell)
    times = [""] * table.height if time is None else table.labels(time)
    rows = zip(times, table.labels(user), table.labels(serving), strict=True)
    filled = Counter(row for row in rows if row[2])
    if len(filled) > len({row[:2] for row in filled}):
        return True
    return max(filled.values()) == 1 and cells.isdisjoint(table.labels(station))
