"""Long tables: a row a link, with its user, its station, perhaps its time, and what was measured."""

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Ids, Roster, counts_from
from cellswap.formats.common.roles import bare_name, is_index, role_of
from cellswap.formats.common.values import Array, Unusable, Variables
from cellswap.formats.common.wording import listed, quoted
from cellswap.formats.reading import KINDS, Reading
from cellswap.formats.tables.columns import known_share, may_be_measured, named_link
from cellswap.formats.tables.numbering import NOBODY, IdNumbers
from cellswap.formats.tables.table import Table
from cellswap.formats.tables.times import Clock, time_column

_KIND_NAMED = {bare_name(kind): kind for kind in (*KINDS, "distance_m", "los", "shadowing_db")}
_WIDEST_UNNAMED = 4
_Parts = tuple[int, int, int | None]
"""The columns of the user, the station and the time."""


def find_link_columns(table: Table, roster: Roster) -> _Parts | None:
    """By their names, or in a narrow table by the ids that they hold. None if it is no long table."""
    roles, time = list(map(role_of, table.names)), time_column(table)
    if named := named_link(table, roster):
        return *named, time

    kept = [at for at in range(len(roles)) if not _is_filler(table, at)]
    if not 3 <= len(kept) <= _WIDEST_UNNAMED or not table.height:
        return None
    has_header = table.has_header and not counts_from(0, table.names[table.index_count :])
    if has_header and any(ids.are_among(table.names[table.index_count :]) for ids in roster):
        return None
    users, stations = ([at for at in kept[:-1] if known_share(table, at, ids) == 1] for ids in roster)
    pairs = [(user, station) for user in users for station in stations if user != station]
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
    return *pairs[0], time


def link_tables(
    table: Table,
    parts: _Parts,
    roster: Roster,
    reading: Reading,
    budget: MemoryBudget,
    warnings: list[str],
) -> Variables:
    """Each measured column as T x K x J, masked for the links that have no row."""
    if not table.height:
        raise InvalidInputError("the table has a header and no rows; expected a row a link")
    user, station, time = parts
    measured = _measured(table, parts, reading)
    table.require_cells(1 + max(user, station, time or 0, *measured.values()))
    users, stations = _indices(table, user, roster.users), _indices(table, station, roster.stations)
    slots = np.zeros_like(users)
    if time is not None:
        times, slots = np.unique((clock := Clock()).of(table, time), return_inverse=True)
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


def _refuse_repeats(table: Table, parts: _Parts, links: Array) -> None:
    firsts = np.unique(links, return_index=True)[1]
    if len(firsts) < len(links):
        row = int(np.setdiff1d(np.arange(len(links)), firsts)[0])
        user, station = (quoted(table.labels(at)[row]) for at in parts[:2])
        remedy = "keep one" if parts[2] is not None else "keep one, or tell slots apart by a column time"
        raise InvalidInputError(
            f"{table.place(row)} has the link of user {user} and station {station} again; {remedy}"
        )


def _measured(table: Table, parts: _Parts, reading: Reading) -> dict[str, int]:
    """The columns that may be the CSI, by name. One that spells a kind in any way takes the kind's name."""
    others = [
        at
        for at in range(table.index_count, len(table.names))
        if at not in parts and not _is_filler(table, at)
    ]
    if asked := {table.names[at]: at for at in others if table.names[at] == reading.variable}:
        return asked
    columns: dict[str, int] = {}
    for at in others:
        name = _KIND_NAMED.get(bare_name(table.names[at]), table.names[at])
        is_wanted = name in _KIND_NAMED.values() or len(others) == 1 or (name and may_be_measured(table, at))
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
