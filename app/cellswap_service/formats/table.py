"""A K x J table as spreadsheets and scripts save it."""

import re
from collections.abc import Sequence

import numpy as np

from cellswap import InvalidInputError, Network
from cellswap_service.errors import TooLargeError, UnknownFormatError
from cellswap_service.formats.table_cells import SPACES, Row, is_number, number, split_rows
from cellswap_service.formats.table_labels import Ids
from cellswap_service.formats.text import readings
from cellswap_service.formats.values import Array
from cellswap_service.formats.wording import quoted

FORMATS = "JSON, .npy, .npz, a MATLAB or Octave .mat, or a table of numbers as delimited text"
_BYTES_A_CELL, _BYTES_A_LABEL, _BYTES_OF_NOTES = 64, 512, 2**20
_NON_ASCII = re.compile(r"[^\0-\x7f]")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"[#%]+(\s+|$)")


def read_table(body: bytes, network: Network, transposed: bool, warnings: list[str]) -> Array:
    """The table, J x K if `transposed` and else K x J. Where it has ids, they decide what is what."""
    users = Ids("user", [user.id for user in network.users])
    stations = Ids("station", [station.id for station in network.base_stations])
    most = _BYTES_A_CELL * len(users) * len(stations) + _BYTES_A_LABEL * (len(users) + len(stations))
    if len(body) > most + _BYTES_OF_NOTES:
        raise TooLargeError(
            f"received {len(body):,} bytes of text, far more than a table of {len(users)} users and "
            f"{len(stations)} stations takes; send that table alone"
        )
    # A code page does not name itself. Only the ids depend on it, so they pick it.
    accented = [name for name in (*users.names, *stations.names) if _NON_ASCII.search(name)][:64]
    text = max(readings(body), key=lambda reading: sum(name in reading for name in accented))
    rows, delimiter = split_rows(text)
    down, across = (stations, users) if transposed else (users, stations)
    table = _Table(rows, delimiter, down, across, warnings)
    numbers = table.numbers()
    return numbers if table.down is down else numbers.T


class _Table:
    """Finds the header, the body, the label column and the columns of numbers, in that order."""

    def __init__(self, rows: list[Row], delimiter: str, down: Ids, across: Ids, warnings: list[str]) -> None:
        self.down, self._across = down, across
        self._delimiter = delimiter
        self._warnings = warnings
        self._header: Row | None = None
        self._body = self._find_body(self._find_header(rows))

    def numbers(self) -> Array:
        labels, columns = self._columns_under(self._header) if self._header else self._bare_columns()
        rows = self._body
        for row in rows:
            if row.filled and len(row.cells) <= max(columns, default=0):
                raise InvalidInputError(
                    f"line {row.line} has {len(row.cells)} cells, expected {max(columns) + 1} like the "
                    "others; complete it, with an empty cell or inf for a blocked link"
                )
        # Rows of empty cells are spacing, unless they are needed to make up the count.
        if labels is not None or len(rows) != len(self.down):
            rows = [row for row in rows if row.filled]
        if labels is not None:
            order = self.down.order([row.cells[labels] for row in rows], [row.line for row in rows])
            rows = [rows[position] for position in order]
        shape = len(rows), len(columns)
        if (self._header or labels is not None) and shape != (len(self.down), len(self._across)):
            raise InvalidInputError(
                f"the table has {shape[0]} rows and {shape[1]} columns of numbers, expected a row a "
                f"{self.down.noun} ({len(self.down)}) and a column a "
                f"{self._across.noun} ({len(self._across)})"
            )
        return self._parse(rows, columns)

    def _turn(self) -> None:
        self.down, self._across = self._across, self.down

    def _find_header(self, rows: list[Row]) -> list[Row]:
        """Look for the row that names every column. Returns the rows below it, without comments."""
        kept = [row for row in rows if not self._is_comment(row)]
        for row in rows:
            header = _uncommented(row) if self._is_comment(row) else row
            filled = header.filled
            for ids in (self._across, self.down):
                if ids.are(filled) or (ids.are(filled[1:]) and filled[0] not in ids):
                    if ids is self.down:
                        self._turn()
                    self._header = header
                    return [below for below in kept if below.line > row.line]
            if len(filled) >= max(2, len(self._across)) and header is row and all(map(is_number, filled)):
                break
        firsts = [row.filled[0] for row in kept if row.filled and not is_number(row.filled[0])]
        if sum(first in self._across for first in firsts) > 1 + sum(first in self.down for first in firsts):
            self._turn()
        return kept

    def _is_comment(self, row: Row) -> bool:
        first = row.cells[0]
        return bool(_COMMENT.match(first)) and first not in self.down and first not in self._across

    def _is_data(self, row: Row) -> bool:
        filled = row.filled
        if not filled:
            return False
        numbers = sum(map(is_number, filled))
        if filled[0] in self.down:
            return numbers > 0 or len(filled) == 1
        if is_number(filled[0]):
            return 2 * numbers > len(filled)
        return numbers >= len(self._across)

    def _find_body(self, rows: list[Row]) -> list[Row]:
        """Drop the title above and the notes below. Rows of empty cells next to the numbers stay."""
        data = [position for position, row in enumerate(rows) if self._is_data(row)]
        if not data:
            data = [at for at, row in enumerate(rows) if len(row.cells) > 1 and is_number(row.cells[-1])]
        if not data:
            raise UnknownFormatError(f"received text with no table of numbers in it; expected {FORMATS}")
        start, end = data[0], data[-1] + 1
        while start and not rows[start - 1].filled:
            start -= 1
        while end < len(rows) and not rows[end].filled:
            end += 1
        body = rows[start:end]
        if self._header is None and start:
            self._refuse_foreign_header(rows[start - 1])
        if self._header is None:
            first = rows[data[0]]
            labels = first.filled if is_number(first.filled[0]) else first.filled[1:]
            if self._across.are_counted_by(labels):
                if len(data) > len(self.down):
                    self._header = first
                    return rows[data[0] + 1 : end]
                self._warn_of_counting(f"line {first.line}", len(labels))
        return body

    def _refuse_foreign_header(self, row: Row) -> None:
        """A line of labels that are not the ids may be in another order, so it cannot be ignored."""
        filled, wanted = row.filled, len(self._across)
        known = sum(label in self._across for label in filled)
        as_wide = wanted > 1 and len(filled) in (wanted, wanted + 1)
        numbered = all(re.search(r"\d", label) for label in filled[-wanted:])
        if 2 * known >= max(2, len(filled)) or (as_wide and (self._delimiter != SPACES or numbered)):
            has_corner = filled[0] not in self._across and (len(filled) > wanted or known == len(filled) - 1)
            labels = filled[1:] if has_corner else filled
            self._across.order(labels, [row.line] * len(labels))
        if as_wide:
            self._warnings.append(
                f"line {row.line} does not hold the {self._across.noun} ids and was skipped as a title; "
                "the columns were read in the network's order"
            )

    def _warn_of_counting(self, where: str, count: int) -> None:
        if count > 1:
            self._warnings.append(
                f"{where} counts up like labels, but was read as data to make the table fit"
            )

    def _filled_columns(self) -> list[int]:
        return sorted({at for row in self._body for at, cell in enumerate(row.cells) if cell})

    def _column(self, at: int) -> list[str]:
        return [row.cells[at] if at < len(row.cells) else "" for row in self._body if row.filled]

    def _columns_under(self, header: Row) -> tuple[int | None, list[int]]:
        """The label column if any, and the columns of numbers in the order of the ids."""
        named = [at for at, cell in enumerate(header.cells) if cell][-len(self._across) :]
        labels = [header.cells[at] for at in named]
        filled = self._filled_columns()
        # R, and any table aligned with spaces, has no cell above the label column.
        if filled[0] == named[0] and (filled[-1] == named[-1] + 1 or self._holds_ids(filled[0])):
            if not self._holds_labels(filled[0]):
                raise InvalidInputError(
                    f"the rows have more cells than the header on line {header.line}; expected a number a "
                    f"{self._across.noun}, after an optional {self.down.noun} id"
                )
            named = [at + 1 for at in named]
        others = sorted(set(filled) - set(named))
        if len(others) == 2 and others[1] < named[0] and self.down.are_counted_by(self._column(others[0])):
            del others[0]  # A data frame's index, before its column of ids.
        if others and (len(others) > 1 or others[0] > named[0]):
            raise InvalidInputError(
                f"column {others[-1] + 1} has no {self._across.noun} id on line {header.line}; remove it"
            )
        order = self._across.order(labels, [header.line] * len(labels))
        return others[0] if others else None, [named[position] for position in order]

    def _holds_ids(self, at: int) -> bool:
        cells = self._column(at)
        texts = [cell for cell in cells if cell and not is_number(cell)]
        named = 2 * len(texts) > len(cells) or any(text in self.down for text in texts)
        return named or (len(cells) > 1 and self.down.are(cells))

    def _holds_labels(self, at: int) -> bool:
        cells = self._column(at)
        return self._holds_ids(at) or self.down.are(cells) or self.down.are_counted_by(cells)

    def _bare_columns(self) -> tuple[int | None, list[int]]:
        columns = self._filled_columns()
        first, labels = columns[0], None
        if self._holds_ids(first) or (len(columns) == len(self._across) + 1 and self._holds_labels(first)):
            labels = columns.pop(0)
        elif self._holds_labels(first):
            self._warn_of_counting(f"column {first + 1}", len(self.down))
        # Columns of empty cells are spacing, unless they are needed to make up the count.
        width = min(len(row.cells) for row in self._body if row.filled)
        every = range(0 if labels is None else labels + 1, width)
        if len(every) == len(self._across) and all(at in every for at in columns):
            columns = list(every)
        return labels, columns

    def _parse(self, rows: list[Row], columns: Sequence[int]) -> Array:
        cells = [(row.line, row.cells[at] if row.filled else "") for row in rows for at in columns]
        for line, cell in cells:
            if cell and (not is_number(cell) or cell.lower().endswith("nan")):
                raise InvalidInputError(
                    f"line {line} has {quoted(cell)}, expected a plain number such as 104.5 or 104,5; "
                    "for a blocked link, leave the cell empty"
                )
        _refuse_grouped_digits(cells)
        if empty := [line for line, cell in cells if not cell]:
            self._warnings.append(
                f"{len(empty)} empty cell(s) read as blocked links, first on line {min(empty)}"
            )
        values = [number(cell) for _, cell in cells]
        shape = len(rows), len(columns)
        numbers = np.array(values, float).reshape(shape)
        return np.ma.masked_array(numbers, np.isnan(numbers)) if None in values else numbers


def _uncommented(row: Row) -> Row:
    """numpy.savetxt writes its header as a comment."""
    first = _COMMENT.sub("", row.cells[0], count=1)
    return Row(row.line, [first, *row.cells[1:]] if first else row.cells[1:])


def _refuse_grouped_digits(cells: list[tuple[int, str]]) -> None:
    """Beside numbers with the other decimal mark, 1.234 may mean a thousand and more."""
    if all(any(mark in cell for _, cell in cells) for mark in ".,"):
        for line, cell in cells:
            if _GROUPED.fullmatch(cell):
                raise InvalidInputError(
                    f"the table mixes decimal points and commas, so {quoted(cell)} on line {line} is "
                    "ambiguous; use one decimal mark and no thousands separator"
                )
