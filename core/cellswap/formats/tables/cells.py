"""The text of a table's cells to numbers."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.values import Array
from cellswap.formats.common.wording import quoted

LONGEST_NUMBER = 64

_NUMBER = re.compile(r"[+-]?(([0-9]+([.,][0-9]*)?|[.,][0-9]+)(e[+-]?[0-9]+)?|inf|infinity|nan)|null", re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u221e": "inf"})
_NOT_A_NUMBER = frozenset(
    ("nan", "-nan", "+nan", "na", "n/a", "#n/a", "<na>", "none", "nil", "-", "--", "\u2013")
)


def is_number(cell: str) -> bool:
    """Also true of `null`, which stands where a number would."""
    return len(cell) <= LONGEST_NUMBER and bool(_NUMBER.fullmatch(_plain(cell)))


def spells_nan(cell: str) -> bool:
    return cell.lower() in _NOT_A_NUMBER


def number(cell: str) -> float | None:
    """The value of a cell that `is_number`, or None for an empty one and for `null`."""
    return None if cell.lower() in ("", "null") else float(_plain(cell).replace(",", "."))


def parse_cells(cells: Sequence[str], place: Callable[[int], str], marks: tuple[float, ...]) -> Array:
    """Masked where a cell is empty or null. `place` says where a cell is, for messages."""
    # Python reads plain numbers ten times as fast as the loop that knows every spelling.
    with suppress(ValueError):
        empty = cells.count("")
        numbers = np.array([cell or "nan" for cell in cells] if empty else cells, float)
        if np.count_nonzero(gaps := np.isnan(numbers)) == empty and "_" not in "".join(cells):
            return np.ma.masked_array(numbers, gaps) if empty else numbers
    cells, nan_is_mark = [cell.strip() for cell in cells], any(map(math.isnan, marks))
    values: list[float | None] = []
    for at, cell in enumerate(cells):
        is_nan = spells_nan(cell)
        if (is_nan and not nan_is_mark) or (cell and not is_nan and not is_number(cell)):
            remedy = 'if it means "not heard", pass missing=nan' if is_nan else "leave a blocked link empty"
            raise InvalidInputError(
                f"{place(at)} has {quoted(cell)}, expected a plain number such as 104.5 or 104,5; {remedy}"
            )
        values.append(None if is_nan else number(cell))
    _refuse_grouped_digits(cells, place)
    numbers = np.array(values, float)
    return np.ma.masked_array(numbers, np.isnan(numbers)) if None in values else numbers


def _plain(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_PLAIN)


def _refuse_grouped_digits(cells: Sequence[str], place: Callable[[int], str]) -> None:
    """Beside numbers with the other decimal mark, 1.234 may mean a thousand and more."""
    if all(any(mark in cell for cell in cells) for mark in ".,"):
        for at, cell in enumerate(cells):
            if _GROUPED.fullmatch(cell):
                raise InvalidInputError(
                    f"the table mixes decimal points and commas, so {quoted(cell)} on {place(at)} is "
                    "ambiguous; use one decimal mark and no thousands separator"
                )
