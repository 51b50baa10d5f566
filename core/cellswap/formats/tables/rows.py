"""Telling a table's header and body from its titles, comments, units and notes, in text or in a sheet."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import Roster, counts_from
from cellswap.formats.common.roles import bare_name, role_of_rows
from cellswap.formats.common.values import malformed
from cellswap.formats.reading import Reading
from cellswap.formats.tables.cells import is_number, spells_nan
from cellswap.formats.tables.layouts import is_header
from cellswap.formats.tables.table import Table, TableSource
from cellswap.model.network import Network

LOWEST_HEADER = 256
SPACES = " "

_CELLS_A_BATCH = 2**16
_SPARE_COLUMNS = 16
_COMMENT = re.compile(r"(?!#N/A|#[\w/]+[!?])[#%]+\s*")  # A spreadsheet's error values are not comments.
_UNIT = re.compile(r"\W*(?:dbm?|[mµμun]s|sec(?:onds)?|[kmg]?(?:hz|bps))\W*|[(\[].*[)\]]", re.IGNORECASE)

_Cells = tuple[str, ...]
Rows = Callable[[], Iterable[list[str]]]


@dataclass(slots=True)
class _Row:
    line: int
    cells: list[str]
    filled: list[str]
    is_comment: bool


class TableFinder:
    """The network's ids, the names of roles and `columns` say which row is the header."""

    def __init__(self, network: Network | None, reading: Reading) -> None:
        self.roster = Roster.of(network)
        self._is_open = network is None or network.default_user is not None
        self._reading = reading
        self._nan_is_value = any(map(math.isnan, reading.marks))

    def names_roles(self, cells: Sequence[str], *, is_prose: bool = False) -> bool:
        """Whether a row is the header of a long table or a log. `is_prose` if it may be a title's words."""
        filled = [cell.strip() for cell in cells[:LOWEST_HEADER] if cell]
        if len(filled) < 2 or any(map(is_number, filled[:2])):
            return False
        if given := {bare_name(name) for _, name in self._reading.columns if not name.isdecimal()}:
            return not given.isdisjoint(map(bare_name, filled))
        return is_header(filled, is_prose=is_prose)

    def in_sheet(self, rows: list[list[str]]) -> TableSource | None:
        return self.find(rows[:LOWEST_HEADER], lambda: rows, "\t")

    def find(self, head: list[list[str]], rows: Rows, delimiter: str) -> TableSource | None:
        """`head` is the first of `rows`. None if it holds no table."""
        lines = [self._row(line, cells) for line, cells in enumerate(head, 1) if len(cells) > 1 or any(cells)]
        header, has_roles = self._header(lines, delimiter)
        is_log = has_roles or bool(self._reading.columns)
        below = [
            row
            for row in lines
            if row.filled and not row.is_comment and (not header or row.line > header.line)
        ]
        data = self._data(below, len(header.cells) if header else 0, is_under_roles=has_roles)
        if not data and not has_roles:
            return None
        warnings: list[str] = []
        top = data[0].line if data else len(head) + 1
        if not header and (
            above := [row for row in lines if row.filled and row.line < top and not self._is_units(row)]
        ):
            header = self._unknown_header(above[-1], data[0], delimiter, warnings)
        between = [row for row in below if header and header.line < row.line < top]
        blank = {row.line for row in lines if not row.filled and not row.is_comment}
        while top - 1 in blank:  # Rows of empty cells may be users who hear nothing.
            top -= 1
        shape = self._shape(header, between, data, is_log)
        usual = data[0].cells if data else []
        return TableSource(lambda: self._batches(rows(), shape, top, usual, is_log), delimiter, warnings)

    def _row(self, line: int, raw: Sequence[str]) -> _Row:
        cells = [cell.strip() for cell in raw]
        mark = None if self._is_id(cells[0]) else _COMMENT.match(cells[0])
        # Where any id may come, #7 is one.
        if mark and self._is_open and mark[0] == "#" and len(cells) > 2 and any(map(is_number, cells[1:])):
            mark = mark if mark[0] == cells[0] else None
        if mark:  # The text is kept, since numpy.savetxt and ns-3 write their header as a comment.
            cells[:1] = filter(None, [cells[0][mark.end() :]])
        return _Row(line, cells, [cell for cell in cells if cell], bool(mark))

    def _is_id(self, cell: str) -> bool:
        return cell in self.roster.users or cell in self.roster.stations

    def _is_value(self, cell: str) -> bool:
        return is_number(cell) or (self._nan_is_value and spells_nan(cell) and not self._is_id(cell))

    def _header(self, rows: list[_Row], delimiter: str) -> tuple[_Row | None, bool]:
        """The last row above the numbers that names roles, or each id once. Also whether it names roles."""
        found, has_roles, data_rows = None, False, 0
        widths = {len(row.cells) for row in rows if any(map(is_number, row.filled))}
        for row in rows:
            has_numbers = any(map(is_number, row.filled))
            is_title = (
                delimiter == SPACES
                and bool(widths)
                and widths.isdisjoint((len(row.cells), len(row.cells) + 1))
            )
            may_name_roles = not (is_title or (found and has_numbers))
            # Under a header, a row of data may have a few ids by chance.
            if not (has_roles and has_numbers) and self._names_ids(row, fewest=1 + bool(found)):
                found, has_roles = row, False
                if has_numbers:
                    break
            elif may_name_roles and self.names_roles(row.cells, is_prose=delimiter == SPACES):
                found, has_roles = row, True
            elif has_numbers and not row.is_comment:
                data_rows += self._is_data(row)
                if found or data_rows > 1 or (row.filled[1:] and all(map(is_number, row.filled))):
                    break
        return found, has_roles

    def _names_ids(self, row: _Row, fewest: int) -> bool:
        numbers = list(filter(is_number, row.filled))
        is_remark = row.is_comment and len(row.filled) < 2  # One of its words may be an id by chance.
        names = row.filled if numbers or is_remark else self.roster.stations.without_stem(row.filled)
        known = [*numbers, *filter(self._is_id, names)]
        return any(
            len(ids) >= fewest and all(cell in ids for cell in known) and ids.are_among(names)
            for ids in self.roster
        )

    def _data(self, rows: list[_Row], header_width: int, *, is_under_roles: bool) -> list[_Row]:
        if is_under_roles:
            return [row for row in rows if not (self._is_note(row) or self._is_units(row))]
        if self._is_open or self._reading.columns:
            return [row for row in rows if len(row.filled) > 1 and any(map(is_number, row.filled))]
        numeric = [row for row in rows if row.cells[1:] and any(map(is_number, row.filled))]
        labelled = {
            row.line
            for row in numeric
            if len(row.cells) == header_width and any(map(self._is_id, row.filled))
        }
        data = [row for row in rows if row.line in labelled or self._is_data(row)]
        # Failing all else, rows too faulty to count as data are still the place to point at.
        return data or [row for row in numeric if is_number(row.cells[-1])]

    def _is_data(self, row: _Row) -> bool:
        filled, (users, stations) = row.filled, self.roster
        fewest = len(self.roster.way_round(None, self._reading.axes, reads_both_ways=False)[1])
        numbers = sum(map(self._is_value, filled))
        if 2 * numbers > len(filled):
            return True
        ids = sum(self._is_id(cell) for cell in filled if not self._is_value(cell))
        if filled and (self._is_id(filled[0]) or (self._is_id(filled[-1]) and not is_number(filled[-1]))):
            is_blocked_link = (
                len(row.cells) > len(filled) == 2 and filled[0] in users and filled[1] in stations
            )
            return numbers > 0 or len(filled) == 1 or is_blocked_link
        is_enough = numbers >= max(fewest, 1) and (ids > 0 or len(filled) <= numbers + 1)
        return is_enough or (numbers > 0 and ids > 1)

    def _is_units(self, row: _Row) -> bool:
        is_worded = any(row.filled) and not any(is_number(cell) or self._is_id(cell) for cell in row.filled)
        return is_worded and (any(map(_UNIT.fullmatch, row.filled)) or set(row.filled) <= {"s", "m", "-"})

    def _is_note(self, row: _Row) -> bool:
        if len(row.filled) != 1 or self._is_value(text := row.filled[0]) or self._is_id(text):
            return False
        return not self._is_open or (" " in text and not text[0].isdigit())

    def _unknown_header(self, row: _Row, top: _Row, delimiter: str, warnings: list[str]) -> _Row | None:
        """Labels that are not the ids may be in another order, so they cannot be skipped like a title."""
        known = max(sum(label in ids for label in row.filled) for ids in self.roster)
        values = sum(map(self._is_value, top.cells))
        widths = {len(top.filled), len(top.cells)}
        if values > 1 and len(top.filled) <= values + 1:
            widths |= {values, values + 1}
        lacks_one = len(row.cells) == len(row.filled) + 1 == len(top.filled)
        is_as_wide = len(row.filled) > 1 and (len(row.filled) in widths or lacks_one)
        if known == 1 and not is_as_wide and is_number(row.filled[-1]):
            return None  # In "Slot,3", the number is an id only by chance.
        is_over_index = lacks_one and not row.cells[0] and top.cells[0] == "0"
        # With spaces, any title of the right number of words is as wide as the table.
        is_apart = (delimiter == SPACES or top.line > row.line + 1) and not is_over_index
        is_worded = is_apart and not all(re.search(r"\d", label) for label in row.filled[-max(values, 1) :])
        is_as_wide &= not any(map(is_number, row.filled))
        is_usual = is_as_wide and (self._reading.columns or not (is_worded or row.is_comment))
        if is_usual or 2 * known >= max(2, len(row.filled)):
            return row
        if is_as_wide and values > 1 and not (is_worded and row.is_comment):
            warnings.append(
                f"line {row.line} does not hold the network's ids and was skipped as a title; "
                "the columns were read in the network's order"
            )
        return None

    def _shape(self, header: _Row | None, between: list[_Row], data: list[_Row], is_log: bool) -> Table:
        """The table with no rows."""
        if not header:
            # One long row among many short ones must not make them all long.
            widths = sorted(len(row.cells) for row in (data[:1] if is_log else data))
            width = min(widths[-1], 2 * widths[len(widths) // 2] + _SPARE_COLUMNS)
            return Table(list(map(str, range(width))), [], has_header=False)
        names, top = _trimmed(header.cells), data[0].cells if data else []
        # R, and any table aligned with spaces, has no name above the labels of the rows.
        first = next(at for at, name in enumerate(names) if name)
        labels = [row.cells[first] for row in data if len(row.cells) > first]
        if len(top) > len(names) and top[first]:
            is_longer = len(top) > len(header.cells) or bool(top[-1])
            if self._is_id(names[first]) or is_number(names[first]):
                are_labels = all(map(self._is_id, labels)) or counts_from(0, labels) or counts_from(1, labels)
                is_shifted = not self._is_value(top[first]) or (is_longer and are_labels)
            else:
                is_shifted = top[first] == "1" and bool(top[-1]) and (is_log or is_number(top[-1]))
            names[first:first] = [""] * is_shifted
        if not is_log:
            names += [""] * (max(len(_trimmed(row.cells)) for row in data) - len(names))
        shape = Table(names, [], header_place=f"line {header.line}")
        for row in between:
            if len(row.filled) == 1 and role_of_rows(row.filled[0]):  # As pandas writes a pivot table.
                shape.across, names[0] = names[0], row.filled[0]
            elif self._is_units(row):
                shape.units = row.cells
        return shape

    def _batches(
        self, rows: Iterable[list[str]], shape: Table, line: int, usual: list[str], is_log: bool
    ) -> Iterator[Table]:
        """From `line` on. The first comes even if it has no rows. Joined files may each bring a header."""
        rows, size = islice(rows, line - 1, None), _CELLS_A_BATCH // len(shape.names) + 1
        with malformed("the table", csv.Error):
            while True:
                # The garbage collector lets tuples of text be, but would walk lists again and again.
                batch = list(map(tuple, islice(rows, size)))
                lines, line, is_last = range(line, line + len(batch)), line + len(batch), len(batch) < size
                if is_last:
                    del batch[self._end_of_data(batch, usual, is_log) :]
                tables = self._tables(shape, batch, lines[: len(batch)])
                shape = replace(tables[-1], columns=[], short_lines={})
                batch.clear()
                yield from tables
                tables.clear()
                if is_last:
                    return

    def _end_of_data(self, rows: list[_Cells], usual: list[str], is_log: bool) -> int:
        """Where the notes below the table start. `usual` is its first row."""
        numeric, end = [at for at, cell in enumerate(usual) if is_number(cell)], len(rows)
        for at in reversed(range(len(rows))):
            if any(rows[at]) and not (row := self._row(0, rows[at])).is_comment:
                alike = sum(is_number(row.cells[each]) for each in numeric if each < len(row.cells))
                is_like_first = (
                    alike > 0 or len(row.cells) >= len(usual) if is_log else 2 * alike > len(numeric)
                )
                if is_like_first or self._is_data(row) or (is_log and any(map(self._is_id, row.filled))):
                    break
                end = at
        return end

    def _tables(self, shape: Table, rows: list[_Cells], lines: Sequence[int]) -> list[Table]:
        width = len(shape.names)
        if set(map(len, rows)) == {width}:
            table = _filled(shape, rows, lines)
            firsts = set(table.columns[0])
            may_have_notes = width > 1 and "" in table.columns[1] and any(" " in first for first in firsts)
            has_header = shape.has_header and shape.names[0] in firsts
            if not (may_have_notes or has_header or any(first.startswith(("#", "%")) for first in firsts)):
                return [table]
        tables, kept = [], dict[int, _Cells]()
        for line, cells in zip(lines, rows, strict=True):
            if len(cells) < 2 and not any(cells):
                continue
            if not (is_number(cells[0]) or (is_number(cells[-1]) and cells[0][:1] not in "#%")):
                row = self._row(line, cells)
                if shape.has_header and not any(map(is_number, row.filled)):
                    if (names := _trimmed(row.cells)) == _trimmed(shape.names) or self._is_units(row):
                        continue
                    if self.names_roles(names, is_prose=True):
                        tables.append(_filled(shape, list(kept.values()), list(kept)))
                        shape, kept, width = Table(names, [], header_place=f"line {line}"), {}, len(names)
                        continue
                if row.is_comment or (width > 1 and self._is_note(row)):
                    continue
            if any(cells[width:]):
                raise InvalidInputError(
                    f"line {line} has {len(cells)} cells, expected the {width} of the "
                    + ("header" if shape.has_header else "first row")
                )
            kept[line] = cells
        return [*tables, _filled(shape, list(kept.values()), list(kept))]


def _filled(shape: Table, rows: list[_Cells], lines: Sequence[int]) -> Table:
    width = len(shape.names)
    columns = list(islice(zip_longest(*rows, fillvalue=""), width))
    columns += [("",) * len(rows)] * (width - len(columns))
    table = replace(shape, columns=list(columns), lines=lines, short_lines={})
    if min(map(len, rows), default=width) < width:
        pairs = zip(lines, rows, strict=True)
        table.short_lines = {line: len(row) for line, row in pairs if len(row) < width and any(row)}
    return table


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]
