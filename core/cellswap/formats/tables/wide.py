"""Wide tables: a row a user and a column a station, or the other way round."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common import axes as layout
from cellswap.formats.common.ids import Ids, Roster, counts_from
from cellswap.formats.common.link_names import link_name
from cellswap.formats.common.roles import bare_name, is_bystander, role_of, role_of_rows
from cellswap.formats.common.values import Array
from cellswap.formats.common.wording import listed, quoted
from cellswap.formats.reading import KINDS, Reading
from cellswap.formats.tables.cells import is_number, parse_cells, spells_nan
from cellswap.formats.tables.columns import may_be_measured
from cellswap.formats.tables.table import Table


def wide_table(table: Table, roster: Roster, reading: Reading, warnings: list[str]) -> Array:
    """K x J, in the network's order."""
    if not table.has_header:
        table = _with_counted_header(table, roster, reading.axes, warnings)
    if table.has_header and table.lines is not None:
        table = _with_index(table)
    whole, table = table, table.without_blank_rows()
    down, across = _way_round(table, roster, reading.axes)
    labels, named = (_named_columns if table.has_header else _unnamed_columns)(table, down, across, warnings)
    table.require_cells(max(named, default=0) + 1)
    is_unlabelled = labels is None or _is_made_up(table, labels)
    if is_unlabelled and whole.height == len(down):  # Else rows of empty cells are only spacing.
        table = whole
    if table.has_header and (len(named) != len(across) or (is_unlabelled and table.height != len(down))):
        raise _misfit(table, len(named), down, across)
    rows = slice(None) if labels is None else down.order_of_index(table.labels(labels), table.place)

    numbers = _numbers(table, named, reading.marks)[rows]
    warnings += table.empty_cell_warnings(named, reading.marks)
    sizes, axes = {ids.letter: len(ids) for ids in roster}, down.letter + across.letter
    if not layout.fits(numbers.shape, axes, sizes):
        if labels is not None:
            raise _misfit(table, len(named), down, across)
        fault = layout.mismatch(numbers.shape, axes, sizes, "")
        if table.height > len(down) and len(named) in (3, 4):
            fault += ". If a row is a link, use the network's ids under a header with user and station"
        raise InvalidInputError(f"the table {fault}")
    arranged: Array = layout.arranged(numbers, axes, sizes)[0]
    return arranged


def own_column(table: Table, roster: Roster, reading: Reading) -> tuple[str, Table]:
    """A station's own table may measure several things. Gives it with one of them, and that one's name."""
    names, users = table.names, roster.users
    if (
        len(roster.stations) > 1
        or len(users) == 1
        or roster.stations.are_among(names * table.has_header)
        or users.are_among(names * table.has_header)
    ):
        return "", table
    if (filled := table.without_blank_rows()).height != len(users):
        return "", table
    are_labels = [
        users.are(cells) or users.are_counted_by(cells) for cells in map(filled.labels, range(len(names)))
    ]
    numeric = [
        at
        for at in range(table.index_count, len(names))
        if not are_labels[at] and any(table.labels(at)) and _may_be_link(table, at)
    ]
    kinds = {at: part.field for at in numeric if (part := link_name(names[at])) and part.field in KINDS}
    kinds |= {at: "rsrp_dbm" for at in numeric if bare_name(names[at]) == "powerdbm"}  # Wireless InSite's
    found = [at for at in numeric if names[at] == reading.variable] or [
        at for at in kinds if reading.kind in (None, kinds[at]) and not reading.variable
    ]
    if len(found) != 1 and len(numeric) > 1:
        raise InvalidInputError(
            "the station's table has several columns of numbers "
            f"({listed(quoted(names[at]) for at in numeric)}); "
            "name the one to read with the option variable"
        )
    if len(found) != 1:
        return "", table
    kept = [at for at in range(len(names)) if at in found or at not in numeric]
    table.require_cells(found[0] + 1)
    own = replace(
        table, names=[names[at] for at in kept], columns=[table.columns[at] for at in kept], short_lines={}
    )
    return reading.variable or ("" if reading.kind else kinds[found[0]]), own


def with_absent_links(table: Table, roster: Roster) -> Table:
    """An object of objects leaves out what is not heard, so its inner keys need not be every id."""
    inner = table.names[1:]
    for down, across in (roster, roster[::-1]):
        if down.are(table.labels(0)) and (not inner or any(name in across for name in inner)):
            found = set(map(across.find, inner))
            absent = [name for at, name in enumerate(across.names) if at not in found]
            gaps = [[None] * table.height] * len(absent)
            return replace(table, names=table.names + absent, columns=[*table.columns, *gaps])
    return table


def _with_counted_header(table: Table, roster: Roster, axes: str | None, warnings: list[str]) -> Table:
    """A first row of 0, 1, 2... is a header, if the table is high enough without it."""
    rows = (
        row for row in range(table.height) if any(table.labels(at)[row] for at in range(len(table.names)))
    )
    top = next(rows, 0)
    names = [table.labels(at)[top] for at in range(len(table.names))] if table.height else []
    corner, *counted = [name for name in names if name] or [""]
    counted = [corner, *counted] if is_number(corner) else counted
    down, across = roster.way_round(role_of_rows(corner), axes, reads_both_ways=False)
    if table.height and sum(label in across and not is_number(label) for label in table.labels(0)) > 1:
        down, across = across, down
    if len(counted) == len(across) and (counts_from(0, counted) or across.are_counted_by(counted)):
        if table.height - top > len(down):
            body = table.only(range(top + 1, table.height))
            return replace(body, names=names, has_header=True, header_place=table.place(top))
        if len(across) > 1:
            warnings.append(f"{table.place(top)} counts up like a header, but was read as data")
    return table


def _with_index(table: Table) -> Table:
    """Text does not say that its first column is an index, except by the names above it."""
    used = [at for at, name in enumerate(table.names) if name or any(table.labels(at))]
    names = [table.names[at] for at in used]
    is_counted = len(names) > 1 and not is_number(names[0]) and counts_from(0, names[1:])
    return replace(
        table,
        names=names,
        columns=[table.columns[at] for at in used],
        index_count=int(is_counted or not names[0]),
        short_lines={line: bisect_left(used, cells) for line, cells in table.short_lines.items()},
    )


def _way_round(table: Table, roster: Roster, axes: str | None) -> tuple[Ids, Ids]:
    header = table.names[table.index_count :]
    firsts = [at for at, name in enumerate(table.names) if at < table.index_count or not is_bystander(name)]
    firsts = [at for at in firsts[: table.index_count + 1] if not _is_made_up(table, at)]
    if not table.has_header:
        used = [at for at in range(len(header)) if any(table.labels(at))]
        ways_round = (roster, roster[::-1])
        are_ids = any(len(used) == len(b) + 1 and a.are(table.labels(used[0])) for a, b in ways_round)
        header, firsts = [], [at for at in used[:1] if are_ids or not table.has_numbers(at)]
    # 0, 1, 2... may be what a library filled in, and then only the table's shape can show that they are ids.
    elif counts_from(0, header) and (
        len(roster.users) == len(roster.stations) or not any(ids.are(header) for ids in roster)
    ):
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


def _is_made_up(table: Table, at: int) -> bool:
    return at < table.index_count and counts_from(0, table.labels(at))


def _named_columns(table: Table, down: Ids, across: Ids, warnings: list[str]) -> tuple[int | None, list[int]]:
    """The column of labels if there is one, and those of numbers in the network's order."""
    named = _columns_of(table, down, across)
    others = sorted(set(range(len(table.names))).difference(named))
    labels = _label_column(table, others, down)
    if labels is not None and is_bystander(table.names[labels]) and down.are(table.labels(labels)):
        warnings.append(
            f"the column {quoted(table.names[labels])} has each {down.noun} once, so it was taken to say "
            f"whose each row is; if it does not, add a column {down.noun}"
        )
    for at in others:
        cells, column = table.labels(at), f"the column {quoted(table.names[at])} of {table.header_place}"
        if at == labels or at < table.index_count or counts_from(0, cells) or down.are_counted_by(cells):
            continue
        if any(cells) and table.has_numbers(at):
            across.judge_extra(table.names[at], column, warnings)
        elif any(cells) and labels is None:
            warnings.append(
                f"{column} does not hold the {down.noun} ids and was skipped; "
                "the rows were read in the network's order"
            )
    return labels, named


def _unnamed_columns(
    table: Table, down: Ids, across: Ids, warnings: list[str]
) -> tuple[int | None, list[int]]:
    """The same with no header. Only the first column can hold labels."""
    used = [at for at in range(len(table.names)) if any(table.labels(at))]
    first, labels = table.labels(used[0]) if used else [], None
    texts = [cell for cell in first if cell and not is_number(cell) and not spells_nan(cell)]
    are_ids, is_counted = down.are(first), down.are_counted_by(first)
    is_sure = 2 * len(texts) > len(first) or any(cell in down and not is_number(cell) for cell in first)
    has_room = len(table.names) - min(used, default=0) == len(across) + 1  # The last link may be blocked.
    is_sure |= are_ids and (len(first) > 1 or has_room)
    if is_sure or (len(used) == len(across) + 1 and (are_ids or is_counted)):
        labels = used.pop(0)
    elif len(first) > 1 and is_counted:
        warnings.append(f"column {used[0] + 1} counts up like labels, but was read as data")
    # Columns of empty cells are spacing, unless they are needed to make up the count.
    every = range(
        0 if labels is None else labels + 1, min(table.short_lines.values(), default=len(table.names))
    )
    return labels, list(every) if len(every) == len(across) and set(used) <= set(every) else used


def _numbers(table: Table, named: list[int], marks: tuple[float, ...]) -> Array:
    if table.lines is not None or not named:  # As one list, since the decimal mark is the whole table's.
        cells = [cell for row in zip(*map(table.labels, named), strict=True) for cell in row]
        numbers = parse_cells(cells, lambda at: table.place(at // len(named)), marks)
        return numbers.reshape(table.height, len(named))
    columns = [table.numbers(at, marks) for at in named]
    stacked: Array = (np.ma.stack if any(map(np.ma.isMaskedArray, columns)) else np.stack)(columns, axis=1)
    return stacked


def _columns_of(table: Table, down: Ids, across: Ids) -> list[int]:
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
    if (
        len(named) == len(across) + 1
        and table.names[named[0]] not in across
        and down.are(table.labels(named[0]))
    ):
        del named[0]  # Ids that are numbers, under any name.
    names = [table.names[at] for at in named]
    if len(names) == len(across) == 1 and not across.is_named_like(names[0]):
        return named  # A station's own table names the quantity.
    if len(names) != len(across) and counts_from(0, names):
        return named
    return [named[position] for position in across.order_of_index(names, lambda _: table.header_place)]


def _may_be_link(table: Table, at: int) -> bool:
    return role_of(table.names[at]) is None and may_be_measured(table, at)


def _label_column(table: Table, others: list[int], down: Ids) -> int | None:
    """The one that holds the ids, or else the one that should."""
    real = [at for at in others if not _is_made_up(table, at) and any(table.labels(at))]
    # In text the index is where labels stand, even if it only counts.
    first = table.index_count if table.lines is None else 0
    tests: tuple[Callable[[int], bool], ...] = (
        lambda at: down.are(table.labels(at)) and role_of(table.names[at]) == down.letter,
        lambda at: down.are(table.labels(at)) and not is_bystander(table.names[at]),
        lambda at: role_of(table.names[at]) == down.letter,
        lambda at: down.are(table.labels(at)) and not table.has_numbers(at),
        lambda at: (
            not table.has_numbers(at) and 2 * sum(cell in down for cell in table.labels(at)) >= table.height
        ),
        lambda at: at < table.index_count,
        lambda at: at == first and not (table.has_numbers(at) and is_bystander(table.names[at])),
    )
    for is_it in tests:
        if (found := next(filter(is_it, real), None)) is not None:
            return found
    return 0 if table.index_count else None


def _misfit(table: Table, width: int, down: Ids, across: Ids) -> InvalidInputError:
    is_turned = (table.height, width) == (len(across), len(down))
    return InvalidInputError(
        f"the table has {table.height} rows and {width} columns of numbers, expected a row a {down.noun} "
        f"({len(down)}) and a column a {across.noun} ({len(across)})"
        + (f"; axes={across.letter}{down.letter} would fit if that is its order" if is_turned else "")
    )
