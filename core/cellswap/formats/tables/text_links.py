"""Text with a row a link, as named columns."""

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import Roster, counts_from
from cellswap.formats.tables.cells import is_number
from cellswap.formats.tables.columns import Column, Columns
from cellswap.formats.tables.long import find_link_columns, names_links
from cellswap.formats.tables.text_cells import TextRow
from cellswap.formats.tables.text_rows import LOWEST_HEADER

_UNNAMED_WIDTHS = (3, 4, 5)


def link_columns(rows: list[TextRow], roster: Roster) -> Columns | None:
    """None if the rows are no long table."""
    for at, row in enumerate(rows[:LOWEST_HEADER]):
        if len(row.filled) > 2 and not any(map(is_number, row.filled[:2])) and names_links(row.cells, roster):
            below = [line for line in rows[at + 1 :] if _is_row(line, roster) and line.cells != row.cells]
            # A title such as "user and station losses" is followed by the real header.
            if (
                not below
                or any(map(is_number, below[0].filled))
                or any(cell in roster.users for cell in below[0].filled)
            ):
                return _columns(row.cells, below)

    lines = [row for row in rows if _is_row(row, roster)]
    if not lines or (width := len(lines[-1].cells)) not in _UNNAMED_WIDTHS:
        return None
    top = next(at for at, row in enumerate(lines) if len(row.cells) == width)
    names, lines = list(map(str, range(width))), lines[top:]
    if lines[0].cells[-1] and not is_number(lines[0].cells[-1]):
        names, lines = lines[0].cells, lines[1:]
    if any(len(row.cells) != width for row in lines):
        return None
    table = _columns(names, lines)
    return table if find_link_columns(table, roster) else None


def _is_row(row: TextRow, roster: Roster) -> bool:
    """Not a comment, a gap or a note."""
    filled = row.filled
    return not row.is_comment and (len(filled) > 1 or any(cell in roster.users for cell in filled))


def _columns(names: list[str], rows: list[TextRow]) -> Columns:
    names = names[: max(at for at, name in enumerate(names) if name) + 1]
    is_longer = all(len(row.cells) == len(names) + 1 and row.cells[-1] for row in rows)
    if rows and is_longer and counts_from(1, [row.cells[0] for row in rows]):
        names = ["", *names]  # R numbers the rows, with no name above the numbers.
    for row in rows:
        if len(row.cells) < len(names) or any(row.cells[len(names) :]):
            raise InvalidInputError(
                f"line {row.line} has {len(row.cells)} cells, expected the {len(names)} of the header"
            )
    columns: list[Column] = [[row.cells[at] for row in rows] for at in range(len(names))]
    return Columns(names, columns, lines=[row.line for row in rows])
