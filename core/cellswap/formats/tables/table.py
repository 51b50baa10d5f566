"""A table as named columns, whichever container it came from."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from types import NoneType
from typing import Any, TypeAlias

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import label_text
from cellswap.formats.common.values import Array
from cellswap.formats.tables.cells import is_number, parse_cells, spells_nan

Column: TypeAlias = Sequence[Any] | Array

_TRUTH = {"true": "1", "false": "0"}
_BYTES_A_CELL = 64


@dataclass(slots=True)
class Table:
    names: list[str]
    columns: list[Column]
    index_count: int = 0
    """How many of the first columns are known to be labels, as a data frame's index is."""
    across: str = ""
    """What the columns together are called."""
    is_keyed: bool = False
    """Whether it was an object of objects, which may leave links out and has no usual way round."""
    null_is_empty: bool = False
    """Whether a null is a cell that was left empty, as in Parquet. In JSON it is written on purpose."""
    has_header: bool = True
    """Without one, the names count from 0."""
    header_place: str = "the header"
    units: Sequence[str] = ()
    """The row of them under the header."""
    lines: Sequence[int] | None = None
    """Each row's line, if it came from text or a sheet."""
    short_lines: dict[int, int] = field(default_factory=dict)
    """The number of cells on each line that ended early."""
    _labels: dict[int, list[str]] = field(default_factory=dict, init=False)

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

    def varies(self, at: int, among: Sequence[int]) -> bool:
        """Whether a column differs between rows that are alike in the columns `among`."""
        keys = [*map(self.labels, among), [""] * self.height]
        return len(set(zip(self.labels(at), *keys, strict=True))) > len(set(zip(*keys, strict=True)))

    def only(self, rows: Sequence[int]) -> "Table":
        lines = None if self.lines is None else [self.lines[row] for row in rows]
        return replace(self, columns=[[column[row] for row in rows] for column in self.columns], lines=lines)

    def without_blank_rows(self) -> "Table":
        if not self.columns or "" not in self.labels(0):
            return self
        rows = zip(*map(self.labels, range(len(self.names))), strict=True)
        kept = [row for row, cells in enumerate(rows) if any(cells)]
        return self if len(kept) == self.height else self.only(kept)

    def require_cells(self, count: int) -> None:
        """A row may end early, but not before the cells that every row needs."""
        for line, cells in self.short_lines.items():
            if cells < count:
                raise InvalidInputError(
                    f"line {line} has {cells} cells, expected {count}; complete it, with an empty cell for a "
                    "link that was not heard"
                )

    def has_numbers(self, at: int) -> bool:
        column = self.columns[at]
        if isinstance(column, np.ndarray) and column.dtype.kind in "biufc":
            return True
        if set(map(type, column)) <= {int, float, NoneType}:
            return True
        filled = [label.strip() for label in self.labels(at) if label and not spells_nan(label)]
        return 2 * sum(is_number(label) or label.lower() in _TRUTH for label in filled) >= len(filled)

    def numbers(self, at: int, marks: tuple[float, ...]) -> Array:
        """Masked where there is none."""
        column = self.columns[at]
        if isinstance(column, np.ndarray) and column.dtype.kind in "biufc":
            return column
        cells = _listed(column)
        types = {str} if self.lines is not None else set(map(type, cells))
        if types <= {int, float, NoneType} or types <= {bool, NoneType}:
            try:
                numbers = np.array(cells, bool if bool in types else float)
            except OverflowError:
                raise InvalidInputError("the table has a number too large for double precision") from None
            gaps = [cell is None for cell in cells] if NoneType in types else None
            return numbers if gaps is None else np.ma.masked_array(numbers, gaps)
        texts = self.labels(at)
        if any(texts) and all(not text or text.lower() in _TRUTH for text in texts):
            return parse_cells([_TRUTH.get(text.lower(), "") for text in texts], self.place, ()) > 0
        return parse_cells(texts, self.place, marks)

    def empty_cell_warnings(self, columns: Sequence[int], marks: tuple[float, ...]) -> list[str]:
        if any(map(math.isnan, marks)) or (self.lines is None and not self.null_is_empty):
            return []
        if not (gapped := [self.labels(at) for at in columns if "" in self.labels(at)]):
            return []
        count, first = sum(cells.count("") for cells in gapped), min(cells.index("") for cells in gapped)
        return [f"empty cells were read as blocked links: {count:,}, the first on {self.place(first)}"]


@dataclass
class TableSource:
    """A table that can be read more than once, a few thousand rows at a time."""

    batches: Callable[[], Iterator[Table]]
    delimiter: str = ""
    warnings: list[str] = field(default_factory=list)
    """About lines that were skipped above the table."""
    code_page: str = ""
    """That in which it was read, if it is not Unicode."""

    @classmethod
    def of(cls, table: Table) -> "TableSource":
        return cls(lambda: iter([table]))

    @cached_property
    def first(self) -> Table:
        return next(self.batches(), Table([], []))

    def whole(self, budget: MemoryBudget) -> Table:
        """Every row of a table of text."""
        parts: list[Table] = []
        for part in self.batches():
            budget.spend(_BYTES_A_CELL * part.height * len(part.names), "the table's cells")
            if parts and part.names != parts[0].names:
                raise InvalidInputError(f"{part.header_place} starts a table with other columns; keep one")
            parts.append(part)
        columns = zip(*(part.columns for part in parts), strict=True)
        return replace(
            parts[0],
            columns=[list(map(str.strip, chain(*column))) for column in columns],
            lines=[line for part in parts for line in part.lines or ()],
            short_lines={line: cells for part in parts for line, cells in part.short_lines.items()},
        )


def _listed(column: Column) -> Sequence[Any]:
    return column.tolist() if isinstance(column, np.ndarray) else column
