"""Which of a table's columns labels the rows, and which hold the numbers."""

from cellswap.formats.common.ids import Ids, counts_from
from cellswap.formats.common.roles import is_bystander, role_of
from cellswap.formats.common.wording import quoted
from cellswap.formats.tables.cells import is_number
from cellswap.formats.tables.text_cells import TextRow
from cellswap.formats.tables.text_rows import Frame

_MOST_SPARE_CELLS = 2**16
_MOST_EXTRA_COLUMNS = 16

_Columns = dict[int, list[str]]


def find_columns(frame: Frame, warnings: list[str]) -> tuple[int | None, list[int]]:
    """The label column if there is one, and the columns of numbers in the network's order."""
    rows = [row for row in frame.body if row.filled]
    used = sorted({at for row in rows for at, cell in enumerate(row.cells) if cell})
    # A long row among many short ones would take quadratic memory below.
    if len(rows) * len(used) > _MOST_SPARE_CELLS + 4 * len(frame.down) * (
        len(frame.across) + _MOST_EXTRA_COLUMNS
    ):
        raise frame.misfit(len(rows), len(used))
    columns = {at: [row.cell(at) for row in rows] for at in used}
    if frame.header:
        return _under_header(frame.header, frame, columns, warnings)

    first, labels = columns[used[0]], None
    if _holds_ids(first, frame.down) or (len(used) == len(frame.across) + 1 and _labels(first, frame.down)):
        labels = used.pop(0)
    elif len(rows) > 1 and _labels(first, frame.down):
        warnings.append(f"column {used[0] + 1} counts up like labels, but was read as data")
    # Columns of empty cells are spacing, unless they are needed to make up the count.
    every = range(0 if labels is None else labels + 1, min(len(row.cells) for row in rows))
    is_needed = len(every) == len(frame.across) and all(at in every for at in used)
    return labels, list(every) if is_needed else used


def _under_header(
    header: TextRow, frame: Frame, columns: _Columns, warnings: list[str]
) -> tuple[int | None, list[int]]:
    named = [at for at, cell in enumerate(header.cells) if cell and cell in frame.across]
    named = named or [at for at, cell in enumerate(header.cells) if is_number(cell)]
    order = frame.across.order([header.cells[at] for at in named], lambda _: f"line {header.line}")
    first, last = min(columns), max(columns)
    # R, and any table aligned with spaces, has no cell above the label column.
    is_label_column = _labels if last >= len(header.cells) else _holds_ids
    if first == named[0] and is_label_column(columns[first], frame.down):
        named = [at + 1 for at in named]

    others = {at: cells for at, cells in columns.items() if at not in named}
    with_ids = [
        at for at, cells in others.items() if 2 * sum(cell in frame.down for cell in cells) >= len(cells)
    ]
    # Positions and serving cells are numbers that may equal numeric ids.
    aside = [
        at
        for at in others
        if is_bystander(header.cell(at))
        and not frame.down.are(others[at])
        and any(map(is_number, others[at]))
    ]
    with_ids = [at for at in with_ids if at not in aside]
    titled = [at for at in with_ids if role_of(header.cell(at)) == frame.down.letter]
    complete = [at for at in with_ids if frame.down.are(others[at])]
    labels = min(
        titled or complete or with_ids or (at for at in others if at < min(named) and at not in aside),
        default=None,
    )
    for at, cells in others.items():
        if at == labels or frame.down.are_counted_by(cells) or counts_from(0, cells):
            continue
        column = f"column {at + 1} ({quoted(header.cell(at))} on line {header.line})"
        if any(map(is_number, cells)):
            frame.across.judge_extra(header.cell(at), column, warnings)
        elif not with_ids:
            warnings.append(
                f"{column} does not hold the {frame.down.noun} ids and was skipped; "
                "the rows were read in the network's order"
            )
    return labels, [named[position] for position in order]


def _holds_ids(cells: list[str], ids: Ids) -> bool:
    """Whether a column is surely labels, right or wrong, whatever the table's width."""
    texts = [cell for cell in cells if cell and not is_number(cell)]
    return (
        2 * len(texts) > len(cells)
        or any(text in ids for text in texts)
        or (len(cells) > 1 and ids.are(cells))
    )


def _labels(cells: list[str], ids: Ids) -> bool:
    return _holds_ids(cells, ids) or ids.are(cells) or ids.are_counted_by(cells)
