"""Telling a table's header and body from its titles, comments and notes."""

import re
from dataclasses import dataclass

from cellswap.errors import InvalidInputError, UnknownFormatError
from cellswap.formats.common.ids import Ids, Roster
from cellswap.formats.common.roles import role_of_rows
from cellswap.formats.common.wording import FORMATS
from cellswap.formats.tables.cells import is_number
from cellswap.formats.tables.text_cells import SPACES, TextRow

LOWEST_HEADER = 256
_COMMENT = re.compile(r"(?!#N/A|#[\w/]+[!?])[#%]+\s*")  # A spreadsheet's error values are not comments.


@dataclass(slots=True)
class Frame:
    down: Ids
    """What the rows stand for."""
    across: Ids
    header: TextRow | None
    body: list[TextRow]
    """The rows of numbers, with any rows of empty cells among and next to them."""

    def misfit(self, rows: int, columns: int) -> InvalidInputError:
        return InvalidInputError(
            f"the table has {rows} rows and {columns} columns of numbers, expected a row a {self.down.noun} "
            f"({len(self.down)}) and a column a {self.across.noun} ({len(self.across)})"
        )


def mark_comments(rows: list[TextRow], roster: Roster) -> None:
    for row in rows:
        first = row.cells[0]
        if (mark := _COMMENT.match(first)) and first not in roster.users and first not in roster.stations:
            # The text is kept, since numpy.savetxt writes its header as a comment.
            row.is_comment, row.cells[:1] = True, filter(None, [first[mark.end() :]])


def find_frame(
    rows: list[TextRow], delimiter: str, roster: Roster, axes: str | None, warnings: list[str]
) -> Frame:
    """The table's ids say which way round it is, or else its corner, or else `axes`."""
    lines = [row for row in rows if not row.is_comment]
    down, across = roster.way_round(None, axes, reads_both_ways=False)
    is_square = len(down) == len(across)
    for vertical, horizontal in ((down, across), (across, down)):
        if header := _row_naming(horizontal, rows[:LOWEST_HEADER]):
            if is_square and vertical.are(horizontal.names):
                role = role_of_rows(_corner(header, lines, horizontal))
                vertical, horizontal = roster.way_round(role, axes, reads_both_ways=True)
            below = [row for row in lines if row.line > header.line]
            return Frame(vertical, horizontal, header, _body(below, vertical, horizontal))

    counted = next((row.filled for row in lines if any(map(is_number, row.filled))), [""])
    if (role := role_of_rows(counted[0])) and any(ids.are_counted_by(counted[1:]) for ids in roster):
        down, across = roster.way_round(role, axes, reads_both_ways=is_square)
    firsts = [row.filled[0] for row in lines if row.filled and not is_number(row.filled[0])]
    if sum(first in across for first in firsts) > 1 + sum(first in down for first in firsts):
        down, across = across, down
    body = _body(lines, down, across)
    top, *rest = (row for row in body if row.filled)
    if above := [row for row in rows if row.line < top.line and row.filled]:
        # With spaces, any title of the right number of words is as wide as the table.
        may_be_title = delimiter == SPACES or top.line > above[-1].line + 1
        _refuse_foreign_header(above[-1], may_be_title, across, warnings)
    if across.are_counted_by(top.filled if is_number(top.filled[0]) else top.filled[1:]):
        below = [row for row in body if row.line > top.line]
        if len(rest) >= len(down) or (rest and len(below) == len(down)):
            return Frame(down, across, top, below)
        if len(across) > 1:
            warnings.append(f"line {top.line} counts up like a header, but was read as data")
    return Frame(down, across, None, body)


def _corner(header: TextRow, lines: list[TextRow], across: Ids) -> str:
    """Under a header of several levels, pandas names the rows on a line of their own."""
    below = next((row.filled for row in lines if row.line > header.line and row.filled), [])
    if len(below) == 1 and role_of_rows(below[0]):
        return below[0]
    return next((cell for cell in header.filled if cell not in across), "")


def _row_naming(ids: Ids, rows: list[TextRow]) -> TextRow | None:
    """The last row above the numbers that has each of these ids once. A title may have them too."""
    found = None
    for row in rows:
        filled = row.filled
        numbers = list(filter(is_number, filled))
        if ids.are([cell for cell in filled if cell in ids]) and all(cell in ids for cell in numbers):
            if numbers:
                return row
            found = row
        elif numbers and not row.is_comment and (found or len(numbers) == len(filled) >= len(ids)):
            break
    return found


def _body(rows: list[TextRow], down: Ids, across: Ids) -> list[TextRow]:
    data = [at for at, row in enumerate(rows) if _is_data(row.filled, down, across)]
    # Failing that, rows too faulty to count as data are still the place to point at.
    data = data or [at for at, row in enumerate(rows) if len(row.cells) > 1 and is_number(row.cells[-1])]
    if not data:
        raise UnknownFormatError(f"received text with no table of numbers in it; expected {FORMATS}")
    start, end = data[0], data[-1] + 1
    while start and not rows[start - 1].filled:
        start -= 1
    while end < len(rows) and not rows[end].filled:
        end += 1
    return rows[start:end]


def _is_data(filled: list[str], down: Ids, across: Ids) -> bool:
    numbers = sum(map(is_number, filled))
    if filled and (filled[0] in down or filled[-1] in down):
        return numbers > 0 or len(filled) == 1
    if numbers >= len(across) and any(cell in down for cell in filled if not is_number(cell)):
        return True
    return 2 * numbers > len(filled) or (numbers >= len(across) and len(filled) <= numbers + 1)


def _refuse_foreign_header(row: TextRow, may_be_title: bool, across: Ids, warnings: list[str]) -> None:
    """Labels that are not the ids may be in another order, so they cannot be skipped like a title."""
    filled, wanted = row.filled, len(across)
    known = sum(label in across for label in filled)
    as_wide = wanted > 1 and len(filled) in (wanted, wanted + 1)
    worded = may_be_title and not all(re.search(r"\d", label) for label in filled[-wanted:])
    if 2 * known >= max(2, len(filled)) or (as_wide and not worded and not row.is_comment):
        has_corner = filled[0] not in across and (len(filled) > wanted or known == len(filled) - 1)
        labels = filled[1:] if has_corner else filled
        across.order(labels, lambda _: f"line {row.line}")
    if as_wide and not (worded and row.is_comment):
        warnings.append(
            f"line {row.line} does not hold the {across.noun} ids and was skipped as a title; "
            "the columns were read in the network's order"
        )
