"""Delimited text as a stream of tables, a few thousand rows each."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

from cellswap.errors import InvalidInputError
from cellswap.formats.common.values import malformed
from cellswap.formats.logs.layouts import layout_named
from cellswap.formats.tables.cells import is_number
from cellswap.formats.tables.columns import Columns
from cellswap.formats.tables.text_cells import DELIMITERS, SPACES, split_rows

_CELLS_A_BATCH = 2**16
_SAMPLED_LINES = 32
_ENDS_IN_NUMBER = re.compile(r"[\s,;|]-?[\d.]+\s*$")
_COMMENT = re.compile(r"\s*[#%]+\s*")

IsHeader = Callable[[Sequence[str]], bool]


@dataclass(frozen=True, slots=True)
class TextShape:
    delimiter: str
    names: list[str]
    has_header: bool
    """Without one, the names count from 0."""
    lines_above: int
    """Those above the first row of data."""


def shape_of(head: list[str], is_header: IsHeader) -> TextShape | None:
    """From a file's first lines. None if they hold no table."""
    with malformed("the table", csv.Error):
        for delimiter in DELIMITERS:
            if (shape := _with_header(head, delimiter, is_header)) is not None:
                return shape
    lines, delimiter = split_rows("".join(head[:_SAMPLED_LINES]))
    lines = [row for row in lines if len(row.filled) > 1]
    data = next((row for row in lines if any(map(is_number, row.cells)) and not _is_note(row.cells)), None)
    if data is None:
        return None
    above = [row for row in lines if row.line < data.line]
    if above and len(names := _names(above[-1].cells)) == len(data.cells):
        return TextShape(delimiter, names, True, above[-1].line)
    return TextShape(delimiter, list(map(str, range(len(data.cells)))), False, data.line - 1)


def text_batches(lines: Iterable[str], shape: TextShape, is_header: IsHeader) -> Iterator[Columns]:
    """The first comes even if it has no rows. Files that were joined may each bring a header."""
    reader = _reader(islice(lines, shape.lines_above, None), shape.delimiter)
    names, line, is_first = shape.names, shape.lines_above, True
    with malformed("the table", csv.Error):
        while (rows := list(islice(reader, _CELLS_A_BATCH // len(names) + 1))) or is_first:
            numbers = range(line + 1, line + 1 + len(rows))
            line, is_first = line + len(rows), False
            if set(map(len, rows)) == {len(names)}:
                table = _table(names, rows, numbers)
                firsts = set(table.columns[0])
                has_header = shape.has_header and names[0] in firsts
                if not has_header and not any(first.startswith(("#", "%")) for first in firsts):
                    yield table
                    continue
            kept: dict[int, list[str]] = {}
            is_ragged = layout_named(names).is_ragged
            for number, row in zip(numbers, rows, strict=True):
                if row and not is_number(row[0]) and not any(map(is_number, row)) and is_header(_names(row)):
                    yield _table(names, list(kept.values()), list(kept))
                    names, kept = _names(row), {}
                    is_ragged = layout_named(names).is_ragged
                elif any(row) and not _is_note(row, len(names)):
                    if any(row[len(names) :]) or (len(row) < len(names) and not is_ragged):
                        raise InvalidInputError(
                            f"line {number} has {len(row)} cells, expected the {len(names)} of the "
                            + ("header" if shape.has_header else "first row")
                        )
                    kept[number] = row
            yield _table(names, list(kept.values()), list(kept))


def _with_header(head: list[str], delimiter: str, is_header: IsHeader) -> TextShape | None:
    worded = (
        at
        for at, line in enumerate(head)
        if delimiter in line
        and _has_words(line)
        and (at < _SAMPLED_LINES // 2 or not _ENDS_IN_NUMBER.search(line[-64:]))
    )
    for at in worded:
        if is_header(names := _names(next(_reader([head[at]], delimiter)))):
            below = next((cells for cells in _reader(head[at + 1 :], delimiter) if any(cells)), None)
            # A title such as "user and station losses" is followed by the real header.
            is_worded = below and not any(is_number(cell.strip()) for cell in below)
            if not (below and is_worded and (len(below) < 2 or is_header(below))):
                is_numbered = below and len(below) == len(names) + 1 and below[0] == "1" and below[-1]
                return TextShape(delimiter, [""] * bool(is_numbered) + names, True, at + 1)
    return None


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == SPACES:
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _table(names: list[str], rows: list[list[str]], lines: Sequence[int]) -> Columns:
    columns = list(islice(zip_longest(*rows, fillvalue=""), len(names)))
    return Columns(names, [*columns, *[("",) * len(rows)] * (len(names) - len(columns))], lines=lines)


def _has_words(line: str) -> bool:
    return len(line) < 2**16 and re.search(r"[^\W\deE]", line) is not None


def _names(cells: Sequence[str]) -> list[str]:
    """numpy.savetxt and ns-3 write their header as a comment."""
    names = [cell.strip() for cell in cells]
    if names and (mark := _COMMENT.match(names[0])):
        names[:1] = filter(None, [names[0][mark.end() :]])
    while names and not names[-1]:
        names.pop()
    return names


def _is_note(cells: list[str], width: int = 0) -> bool:
    """A row that starts with an id such as #7 is no comment."""
    if _COMMENT.match(cells[0]):
        return len(cells) != width or cells[0][1:2] in ("", " ")
    return not any(cells[1:]) and " " in cells[0].strip() and not cells[0][0].isdigit()
