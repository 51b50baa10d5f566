"""From a table's bytes to its numbers, in the network's order."""

import math
import re
from itertools import takewhile

from cellswap.errors import InvalidInputError, TooLargeError, UnknownFormatError
from cellswap.formats.common import axes as layout
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Roster
from cellswap.formats.common.values import Array, Unusable, Variables
from cellswap.formats.common.wording import listed, quoted
from cellswap.formats.containers.text import readings
from cellswap.formats.reading import KINDS, Reading
from cellswap.formats.tables.cells import is_number, parse_cells, spells_nan
from cellswap.formats.tables.read import laid_out, read_columns
from cellswap.formats.tables.text_cells import TextRow, split_rows
from cellswap.formats.tables.text_columns import find_columns
from cellswap.formats.tables.text_links import link_columns
from cellswap.formats.tables.text_rows import LOWEST_HEADER, Frame, find_frame, mark_comments

_BYTES_A_CELL, _BYTES_A_LABEL, _BYTES_OF_NOTES = 64, 512, 2**20
_NON_ASCII = re.compile(r"[^\0-\x7f]")
_BYTES_A_PARSED_CELL = 96
_SAMPLED_BYTES = 2**16
_ONE_LINE = "the text is a single line; curl's -d strips line breaks, so send a file with --data-binary @FILE"


def read_table(
    body: bytes, roster: Roster, reading: Reading, budget: MemoryBudget, warnings: list[str]
) -> Variables:
    """In the network's order, and laid out as `axes` says."""
    _allow_size(body, roster, budget)
    # A code page does not name itself. Only the ids depend on it, so they pick it.
    accented = [name for ids in roster for name in ids.names if _NON_ASCII.search(name)][:64]
    text = max(readings(body), key=lambda decoded: sum(name in decoded for name in accented))
    try:
        return _read_rows(*split_rows(text), roster, reading, budget, warnings)
    except (InvalidInputError, UnknownFormatError) as error:
        is_run_together = "\n" not in text and "\r" not in text and re.search(r"\d", text)
        if not is_run_together or len(roster.users) * len(roster.stations) == 1:
            raise
        raise type(error)(_ONE_LINE if min(map(len, roster)) > 1 else f"{error}. Also, {_ONE_LINE}") from None


def read_sheets(
    sheets: dict[str, list[list[str]]],
    roster: Roster,
    reading: Reading,
    budget: MemoryBudget,
    warnings: list[str],
) -> Variables:
    """A workbook's tables. `variable` names a sheet, or a column of a long table."""
    filled = {name: cells for name, cells in sheets.items() if any(map(any, cells))}
    if reading.variable in filled:
        filled = {name: cells for name, cells in filled.items() if name == reading.variable}
    variables: Variables = {}
    faults = []
    for name, cells in filled.items():
        rows, doubts = [TextRow(line, row) for line, row in enumerate(cells, 1)], list[str]()
        try:
            found = _read_rows(rows, "\t", roster, reading, budget, doubts)
        except (InvalidInputError, UnknownFormatError) as error:
            faults.append(f"sheet {quoted(name)}: {str(error)[:400]}")
            variables[name] = Unusable(f"a sheet that cannot be read: {error}")
            # A sheet of notes is no rival, but a faulty table may be the one that was meant.
            if isinstance(error, InvalidInputError) and name not in KINDS:
                warnings.append(f"skipped {faults[-1]}")
            continue
        warnings += [f"sheet {quoted(name)}: {doubt}" if len(filled) > 1 else doubt for doubt in doubts]
        for column, value in found.items():
            is_named = column in KINDS or len(found) > 1 or column == reading.variable
            prefix = f"{name}." if len(filled) > 1 else ""
            variables[prefix + column if is_named and reading.variable != name else name] = value
        if reading.variable == name and len(found) > 1:
            raise InvalidInputError(f"sheet {quoted(name)} has several measured columns; keep one")
    if len(faults) == len(filled):
        raise InvalidInputError(listed(faults[:2], "; ") or "the workbook is empty; expected a table in it")
    return variables


def _allow_size(body: bytes, roster: Roster, budget: MemoryBudget) -> None:
    """Only a table with a row a link may be longer than the network's links account for."""
    users, stations = map(len, roster)
    if len(body) <= _BYTES_A_CELL * users * stations + _BYTES_A_LABEL * (users + stations) + _BYTES_OF_NOTES:
        return
    rows, delimiter = split_rows(next(readings(body[:_SAMPLED_BYTES].rpartition(b"\n")[0])))
    mark_comments(rows, roster)
    if link_columns(rows, roster) is None:
        raise TooLargeError(
            f"received {len(body):,} bytes of text, far more than a table of {users} users and "
            f"{stations} stations takes; send that table alone"
        )
    cells = sum(map(body.count, (delimiter.encode(), b"\t", b"\n", b"\r")))
    budget.spend(_BYTES_A_PARSED_CELL * cells + len(body), "the table's cells")


def _read_rows(
    rows: list[TextRow],
    delimiter: str,
    roster: Roster,
    reading: Reading,
    budget: MemoryBudget,
    warnings: list[str],
) -> Variables:
    mark_comments(rows, roster)
    if any(map(math.isnan, reading.marks)):
        for row in rows:
            row.cells = ["nan" if _is_gap(cell, roster) else cell for cell in row.cells]
    if (links := link_columns(rows, roster)) is not None:
        return read_columns(links, roster, reading, budget, warnings)

    for row in takewhile(lambda row: not any(map(is_number, row.cells)), rows[:LOWEST_HEADER]):
        row.cells = roster.stations.without_stem(row.cells)
    frame = find_frame(rows, delimiter, roster, reading.axes, warnings)
    labels, columns = find_columns(frame, warnings)
    ordered = _ordered_rows(frame, labels, columns)
    if labels is not None and not frame.header and frame.across.are([row.cell(labels) for row in ordered]):
        roster.way_round(None, reading.axes, reads_both_ways=roster.users.are(roster.stations.names))
    numbers = _parse(ordered, columns, reading, warnings)
    sizes, axes = {ids.letter: len(ids) for ids in roster}, frame.down.letter + frame.across.letter
    if not layout.fits(numbers.shape, axes, sizes):
        fault = layout.mismatch(numbers.shape, axes, sizes, "")
        if len(ordered) > len(frame.down) and len(columns) in (3, 4):
            fault += ". If a row is a link, use the network's ids under a header with user and station"
        raise InvalidInputError(f"the table {fault}")
    return {"": laid_out(layout.arranged(numbers, axes, sizes), reading.axes)}


def _is_gap(cell: str, roster: Roster) -> bool:
    return spells_nan(cell) and cell not in roster.users and cell not in roster.stations


def _ordered_rows(frame: Frame, labels: int | None, columns: list[int]) -> list[TextRow]:
    rows, width = frame.body, max(columns, default=0) + 1
    for row in rows:
        if row.filled and len(row.cells) < width:
            raise InvalidInputError(
                f"line {row.line} has {len(row.cells)} cells, expected {width}; "
                "complete it, with an empty cell or inf for a blocked link"
            )
    # Rows of empty cells are spacing, unless they are needed to make up the count.
    if labels is not None or len(rows) != len(frame.down):
        rows = [row for row in rows if row.filled]
    if labels is not None:
        order = frame.down.order([row.cell(labels) for row in rows], lambda at: f"line {rows[at].line}")
        rows = [rows[position] for position in order]
    # A bare table of another shape is passed on, since other axes may fit it.
    if (frame.header or labels is not None) and (len(rows), len(columns)) != (
        len(frame.down),
        len(frame.across),
    ):
        raise frame.misfit(len(rows), len(columns))
    return rows


def _parse(rows: list[TextRow], columns: list[int], reading: Reading, warnings: list[str]) -> Array:
    cells = [row.cell(at) for row in rows for at in columns]
    numbers = parse_cells(cells, lambda at: f"line {rows[at // len(columns)].line}", reading.marks)
    empty = [rows[at // len(columns)].line for at, cell in enumerate(cells) if not cell]
    if empty and not any(map(math.isnan, reading.marks)):
        warnings.append(f"{len(empty)} empty cell(s) read as blocked links, first on line {min(empty)}")
    return numbers.reshape(len(rows), len(columns))
