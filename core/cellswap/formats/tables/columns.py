"""A table as named columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from types import NoneType
from typing import Any, TypeAlias

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import label_text
from cellswap.formats.common.values import Array
from cellswap.formats.tables.cells import is_number, parse_cells

Column: TypeAlias = Sequence[Any] | Array

_TRUTH = {"true": "1", "false": "0"}


@dataclass(slots=True)
class Columns:
    names: list[str]
    columns: list[Column]
    index_count: int = 0
    """How many of the first columns are known to be labels, as a data frame's index is."""
    across: str = ""
    """What the columns together are called."""
    is_keyed: bool = False
    """Whether it was an object of objects, which may leave links out and has no usual way round."""
    lines: Sequence[int] | None = None
    """Each row's line, if it came from text."""
    _labels: dict[int, list[str]] = field(default_factory=dict)

    @property
    def height(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def place(self, row: int) -> str:
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"

    def labels(self, at: int) -> list[str]:
        if at not in self._labels:
            cells = _listed(self.columns[at])
            self._labels[at] = list(cells if self.lines is not None else map(label_text, cells))
        return self._labels[at]

    def has_numbers(self, at: int) -> bool:
        column = self.columns[at]
        if isinstance(column, np.ndarray) and column.dtype.kind in "biufc":
            return True
        if set(map(type, column)) <= {int, float, NoneType}:
            return True
        filled = [label for label in self.labels(at) if label]
        return 2 * sum(is_number(label) or label.lower() in _TRUTH for label in filled) >= len(filled)

    def numbers(self, at: int, marks: tuple[float, ...]) -> Array:
        """Masked where there is none."""
        column = self.columns[at]
        if isinstance(column, np.ndarray) and column.dtype.kind in "biufc":
            return column
        cells = _listed(column)
        types = set(map(type, cells))
        if types <= {int, float, NoneType} or types <= {bool, NoneType}:
            try:
                numbers = np.array(cells, bool if bool in types else float)
            except OverflowError:
                raise InvalidInputError("the table has a number too large for double precision") from None
            gaps = [cell is None for cell in cells] if NoneType in types else None
            return numbers if gaps is None else np.ma.masked_array(numbers, gaps)
        texts = self.labels(at)
        if {text.lower() for text in texts} <= {"", *_TRUTH}:
            return parse_cells([_TRUTH.get(text.lower(), "") for text in texts], self.place, ()) > 0
        return parse_cells(texts, self.place, marks)


def _listed(column: Column) -> Sequence[Any]:
    return column.tolist() if isinstance(column, np.ndarray) else column
