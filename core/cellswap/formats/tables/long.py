"""Long tables: a row a link, with its user, its station, perhaps its time, and what was measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Ids, Roster, counts_from
from cellswap.formats.common.roles import bare_name, is_bystander, is_index, role_of
from cellswap.formats.common.values import Array, Unusable, Variables
from cellswap.formats.common.wording import listed, quoted
from cellswap.formats.reading import KINDS, Reading
from cellswap.formats.tables.numbering import NOBODY, IdNumbers
from cellswap.formats.tables.table import Table
from cellswap.formats.tables.times import Clock, time_column

_KIND_NAMED = {bare_name(kind): kind for kind in (*KINDS, "distance_m", "los", "shadowing_db")}
_WIDEST_UNNAMED = 4


@dataclass(frozen=True, slots=True)
class LinkColumns:
    """Which column plays which part."""

    user: int
    station: int
    time: int | None


def names_links(names: Sequence[str], roster: Roster) -> bool:
    """Whether a header is that of a long table, and not of a wide one with a column of serving cells."""
    roles = set(map(role_of, names))
    return {"k", "j"} <= roles and not any(ids.are_among(names) for ids in roster)


def find_link_columns(table: Table, roster: Roster) -> LinkColumns | None:
    """By their names, or in a narrow table by the ids that they hold. None if it is no long table."""
    roles = [role_of(name) for name in table.names]
    time = time_column(table)
    if names_links(table.names, roster):
        user, station = (
            max(
                (at for at, role in enumerate(roles) if role == ids.letter),
                key=lambda at: _holds(table, at, ids),
            )
            for ids in roster
        )
        return LinkColumns(user, station, time)

    kept = [at for at in range(len(roles)) if not _is_filler(table, at)]
    if not 3 <= len(kept) <= _WIDEST_UNNAMED or not table.height:
        return None
    has_header = table.has_header and not counts_from(0, table.names[table.index_count :])
    if has_header and any(ids.are_among(table.names[table.index_count :]) for ids in roster):
        return None
    pairs = [
        (user, station)
        for user, station in permutations(kept[:-1], 2)
        if _holds(table, user, roster.users) and _holds(table, station, roster.stations)
    ]
    if len(kept) == _WIDEST_UNNAMED and any(kept[0] not in pair for pair in pairs):
        pairs = [pair for pair in pairs if kept[0] not in pair]  # Slots that count up look like ids too.
    pairs = [(user, station) for user, station in pairs if roles[user] != "j" and roles[station] != "k"]
    if not pairs or _is_shaped_as_wide(table, kept, roster):
        return None
    if len(pairs) > 1:
        raise InvalidInputError(
            "the table seems to have a row a link, but its ids fit users and stations alike; "
            "give it a header that names the columns user and station"
        )
    if time is None and len(kept) == _WIDEST_UNNAMED and kept[0] not in pairs[0] and not has_header:
        time = kept[0]
    return LinkColumns(*pairs[0], time)


def link_tables(
    table: Table,
    parts: LinkColumns,
    roster: Roster,
    reading: Reading,
    budget: MemoryBudget,
    warnings: list[str],
) -> Variables:
    """Each measured column as T x K x J, masked for the links that have no row."""
    if not table.height:
        raise InvalidInputError("the table has a header and no rows; expected a row a link")
    measured = _measured(table, parts, reading)
    table.require_cells(1 + max(parts.user, parts.station, parts.time or 0, *measured.values()))
    users, stations = (
        _indices(table, parts.user, roster.users),
        _indices(table, parts.station, roster.stations),
    )
    slots = np.zeros_like(users)
    if parts.time is not None:
        times, slots = np.unique((clock := Clock()).of(table, parts.time), return_inverse=True)
        warnings += clock.doubts(times)
    shape = int(slots.max()) + 1, len(roster.users), len(roster.stations)
    budget.limits.enforce("max_slots_per_upload", shape[0], "slots in one upload")
    links = np.ravel_multi_index((slots, users, stations), shape)
    _refuse_repeats(table, parts, links)
    for ids, found in zip(roster, (users, stations), strict=True):
        if absent := [quoted(ids.names[at]) for at in np.setdiff1d(np.arange(len(ids)), found)]:
            warnings.append(f"the table has no row for the {ids.noun} {listed(absent)}, so no link either")

    tables: Variables = {}
    for name, at in measured.items():
        try:
            values = table.numbers(at, reading.marks)
        except InvalidInputError as error:
            tables[name] = Unusable(f"a column in which {error}")
            continue
        warnings += (f"in {quoted(name)}, {text}" for text in table.empty_cell_warnings([at], reading.marks))
        budget.spend(shape[0] * shape[1] * shape[2] * (values.itemsize + 1), "the table's slots")
        cube: Array = np.ma.masked_array(np.zeros(shape, values.dtype), mask=True)
        cube[slots, users, stations] = values
        tables[name] = cube
    return tables


def _is_shaped_as_wide(table: Table, kept: list[int], roster: Roster) -> bool:
    """Measurements can equal numeric ids by chance."""
    return all(map(table.has_numbers, kept[1:])) and any(
        table.height == len(down) and len(kept) - down.are(table.labels(kept[0])) == len(across)
        for down, across in (roster, roster[::-1])
    )


def _is_filler(table: Table, at: int) -> bool:
    """The index that a data frame makes up, or the empty column after a last delimiter."""
    if not (table.has_header and table.names[at]) and table.height and not any(table.labels(at)):
        return True
    is_unnamed = at == 0 and table.index_count < 2 and (not table.names[at] or is_index(table.names[at]))
    is_counted = is_unnamed and (counts_from(0, table.labels(at)) or counts_from(1, table.labels(at)))
    return is_counted and len(table.names) > 3


def _holds(table: Table, at: int, ids: Ids) -> bool:
    numbers = IdNumbers(ids)
    try:
        found = numbers.of(table.labels(at), table.place)
    except InvalidInputError:
        return False
    return NOBODY not in numbers.places()[found]


def _indices(table: Table, at: int, ids: Ids) -> Array:
    numbers, labels = IdNumbers(ids), table.labels(at)
    found, places = numbers.of(labels, table.place), numbers.places()
    counted = sorted(numbers.names, key=lambda name: (len(name), name))
    if ids.are_counted_by(counted):
        places[:-1] = [int(name) - int(counted[0]) for name in numbers.names]
    indices: Array = places[found]
    if indices[row := int(indices.argmin())] == NOBODY:
        raise InvalidInputError(ids.stranger(labels[row], table.place(row)))
    return indices


def _refuse_repeats(table: Table, parts: LinkColumns, links: Array) -> None:
    firsts = np.unique(links, return_index=True)[1]
    if len(firsts) < len(links):
        row = int(np.setdiff1d(np.arange(len(links)), firsts)[0])
        user, station = (quoted(table.labels(at)[row]) for at in (parts.user, parts.station))
        remedy = "keep one" if parts.time is not None else "keep one, or tell slots apart by a column time"
        raise InvalidInputError(
            f"{table.place(row)} has the link of user {user} and station {station} again; {remedy}"
        )


def _measured(table: Table, parts: LinkColumns, reading: Reading) -> dict[str, int]:
    """The columns that may be the CSI, by name. One that spells a kind in any way takes the kind's name."""
    others = [
        at
        for at in range(table.index_count, len(table.names))
        if at not in (parts.user, parts.station, parts.time) and not _is_filler(table, at)
    ]
    if asked := {table.names[at]: at for at in others if table.names[at] == reading.variable}:
        return asked
    columns: dict[str, int] = {}
    for at in others:
        name = _KIND_NAMED.get(bare_name(table.names[at]), table.names[at])
        is_aside = not name or is_index(name) or is_bystander(name) or role_of(name) in ("k", "j")
        is_wanted = (
            name in _KIND_NAMED.values() or len(others) == 1 or (not is_aside and table.has_numbers(at))
        )
        if is_wanted and columns.setdefault(name, at) != at:
            raise InvalidInputError(f"the table has the column {quoted(name)} twice; keep one")
    if not columns:
        raise InvalidInputError("the table names users and stations, but has no column of measurements")
    if reading.kind in columns and reading.variable is None:
        return {name: at for name, at in columns.items() if name == reading.kind}
    if reading.kind and reading.variable is None:
        stem = bare_name(reading.kind).removesuffix("dbm").removesuffix("db")
        if len(alike := [name for name in columns if bare_name(name) == stem]) == 1:
            return {alike[0]: columns[alike[0]]}
    return columns
