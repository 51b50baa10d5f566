"""Wide tables: a row a user and a column a station, or the other way round."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import Ids, Roster, counts_from
from cellswap.formats.common.roles import is_bystander, is_index, role_of, role_of_rows
from cellswap.formats.common.values import Array
from cellswap.formats.common.wording import quoted
from cellswap.formats.reading import Reading
from cellswap.formats.tables.columns import Columns


def wide_table(table: Columns, roster: Roster, reading: Reading, warnings: list[str]) -> Array:
    """K x J, in the network's order."""
    down, across = _way_round(table, roster, reading.axes)
    named = _columns_of(table, across)
    others = [at for at in range(len(table.names)) if at not in named]
    labels = _label_column(table, others, down)
    for at in others:
        is_extra = at != labels and at >= table.index_count and table.has_numbers(at)
        if is_extra and not counts_from(0, table.labels(at)):
            across.judge_extra(table.names[at], f"the column {quoted(table.names[at])}", warnings)
    is_unlabelled = labels is None or _is_made_up(table, labels)
    if len(named) != len(across) or (is_unlabelled and table.height != len(down)):
        raise _misfit(table, len(named), down, across)
    rows = range(len(down)) if labels is None else down.order_of_index(table.labels(labels), table.place)

    columns = [table.numbers(at, reading.marks) for at in named]
    stack = np.ma.stack if any(map(np.ma.isMaskedArray, columns)) else np.stack
    numbers: Array = stack(columns)[:, np.array(rows)]
    return numbers.T if down is roster.users else numbers


def with_absent_links(table: Columns, roster: Roster) -> Columns:
    """An object of objects leaves out what is not heard, so its inner keys need not be every id."""
    inner = table.names[1:]
    for down, across in (roster, roster[::-1]):
        if down.are(table.labels(0)) and (not inner or any(name in across for name in inner)):
            found = set(map(across.find, inner))
            absent = [name for at, name in enumerate(across.names) if at not in found]
            gaps = [[None] * table.height] * len(absent)
            return replace(table, names=table.names + absent, columns=[*table.columns, *gaps])
    return table


def _way_round(table: Columns, roster: Roster, axes: str | None) -> tuple[Ids, Ids]:
    header = table.names[table.index_count :]
    firsts = [at for at in range(min(len(table.names), table.index_count + 1)) if not _is_made_up(table, at)]
    if counts_from(0, header):
        header, firsts = [], [at for at in firsts if at < table.index_count or not table.has_numbers(at)]
    ways = (roster.users, roster.stations), (roster.stations, roster.users)
    evidence = [
        sum(name in across for name in header) / len(across)
        + max((sum(label in down for label in table.labels(at)) for at in firsts), default=0) / len(down)
        for down, across in ways
    ]
    fitting = [way for way in ways if len(way[0]) == table.height]
    if len(fitting) == 1 and (any(evidence) or table.is_keyed):
        # Numbers as ids overlap, so the height tells more than their count does.
        is_likely = evidence[ways.index(fitting[0])] >= min(1, max(evidence))
        if is_likely:
            return fitting[0]
    if evidence[0] != evidence[1]:
        return ways[evidence[1] > evidence[0]]
    roles = (role_of_rows(name, table.across) for name in table.names[: table.index_count + 1])
    is_open = len(fitting) == 2 and (evidence[0] > 0 or table.is_keyed)
    return roster.way_round(next(filter(None, roles), None), axes, reads_both_ways=is_open)


def _is_made_up(table: Columns, at: int) -> bool:
    return at < table.index_count and counts_from(0, table.labels(at))


def _columns_of(table: Columns, across: Ids) -> list[int]:
    """In the network's order."""
    named = list(range(table.index_count, len(table.names)))
    if (
        len(named) > 1
        and counts_from(0, table.names[table.index_count :])
        and not table.has_numbers(named[0])
    ):
        return named[1:]  # With no header, the numbers of the columns are not ids.
    if across.are_among(table.names[at] for at in named):
        named = [at for at in named if table.names[at] in across]
    else:
        named = [at for at in named if table.names[at] in across or _may_be_link(table, at)]
    names = [table.names[at] for at in named]
    if len(names) == len(across) == 1 and across.letter == "j" and not across.is_named_like(names[0]):
        return named  # A station's own table names the quantity.
    if len(names) != len(across) and counts_from(0, names):
        return named
    return [named[position] for position in across.order_of_index(names, lambda _: "the header")]


def _may_be_link(table: Columns, at: int) -> bool:
    name = table.names[at]
    return not (is_bystander(name) or is_index(name)) and role_of(name) is None and table.has_numbers(at)


def _label_column(table: Columns, others: list[int], down: Ids) -> int | None:
    """The one that holds the ids, or else the one that should."""
    real = [at for at in others if not _is_made_up(table, at)]
    tests: tuple[Callable[[int], bool], ...] = (
        lambda at: down.are(table.labels(at)) and role_of(table.names[at]) == down.letter,
        lambda at: down.are(table.labels(at)) and not is_bystander(table.names[at]),
        lambda at: role_of(table.names[at]) == down.letter,
        lambda at: down.are(table.labels(at)) and not table.has_numbers(at),
        lambda at: at < table.index_count,
        lambda at: at == table.index_count and not (table.has_numbers(at) and is_bystander(table.names[at])),
    )
    for is_it in tests:
        if (found := next(filter(is_it, real), None)) is not None:
            return found
    return 0 if table.index_count else None


def _misfit(table: Columns, width: int, down: Ids, across: Ids) -> InvalidInputError:
    is_turned = (table.height, width) == (len(across), len(down))
    return InvalidInputError(
        f"the table has {table.height} rows and {width} columns of numbers, expected a row a {down.noun} "
        f"({len(down)}) and a column a {across.noun} ({len(across)})"
        + (f"; axes={across.letter}{down.letter} would fit if that is its order" if is_turned else "")
    )
