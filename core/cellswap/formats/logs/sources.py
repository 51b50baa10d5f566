"""Each format that may hold a log, as tables that can be read more than once."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count, islice
from typing import Any

from cellswap.errors import CellswapError, InvalidInputError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Roster
from cellswap.formats.common.roles import bare_name, role_of
from cellswap.formats.containers.json_text import parse_json
from cellswap.formats.limits import Limits
from cellswap.formats.logs.delimited import shape_of, text_batches
from cellswap.formats.logs.layouts import (
    ANY_TABLE,
    NS3_MMWAVE,
    NS3_MMWAVE_COLUMNS,
    LogLayout,
    layout_named,
)
from cellswap.formats.logs.records import record_batches, rows_of
from cellswap.formats.reading import Reading
from cellswap.formats.tables.cells import is_number
from cellswap.formats.tables.columns import Columns
from cellswap.formats.tables.documents import columns_in
from cellswap.formats.tables.text_cells import SPACES
from cellswap.formats.tables.text_rows import LOWEST_HEADER
from cellswap.model.network import Network

_SAMPLED_RECORDS = 64
_SAMPLED_NAMES = 256
_SAMPLED_LETTERS = 2**18
_NS3_ROW = re.compile(r"\s*(\d[\d.e+-]*)\s+\d+\s+\d+\s+(?:-?\d[\d.e+-]*|-?inf|-?nan)\s*")

Lines = Callable[[], Iterable[str]]


@dataclass
class LogSource:
    """One file, which may turn out to be no log."""

    batches: Callable[[], Iterator[Columns]]
    layout: LogLayout | None = None
    """Set if it is known by something other than its columns' names."""

    @cached_property
    def first(self) -> Columns:
        return next(self.batches(), Columns([], []))

    def layout_of(self, table: Columns) -> LogLayout:
        return self.layout or layout_named(table.names)


def text_source(lines: Lines, reading: Reading) -> LogSource | None:
    head, size = [], 0
    for line in islice(lines(), LOWEST_HEADER):
        if (size := size + len(line)) > _SAMPLED_LETTERS:
            break
        head.append(line)
    is_header = partial(_is_header, reading)
    if (shape := shape_of(head, is_header)) is None:
        return None
    layout = None
    if not shape.has_header and shape.delimiter in (SPACES, "\t") and not reading.columns:
        rows = [_NS3_ROW.fullmatch(line) for line in head[shape.lines_above :] if line.strip()]
        times = [row[1] for row in rows if row]
        # Each time has a row for every link, which no bare table of four stations would show.
        if len(times) == len(rows) >= 2 * len(set(times)):
            layout, shape = NS3_MMWAVE, replace(shape, names=list(NS3_MMWAVE_COLUMNS))
    return LogSource(lambda: text_batches(lines(), shape, is_header), layout)


def json_lines_source(
    lines: Lines, reading: Reading, counter: Iterator[int], budget: MemoryBudget
) -> LogSource | None:
    def records() -> Iterator[Any]:
        for number, line in enumerate(lines(), 1):
            if line.strip():
                try:
                    yield parse_json(line.encode(errors="surrogateescape"), MemoryBudget(budget.limits))
                except CellswapError as error:
                    raise type(error)(f"line {number}: {str(error).replace(' at line 1,', ' at')}") from None

    return _records_source(records, reading, counter, budget)


def document_source(
    document: Any, network: Network | None, reading: Reading, counter: Iterator[int], budget: MemoryBudget
) -> LogSource | None:
    """Parsed JSON, or a data frame as the like."""
    if isinstance(document, dict) and "" in document:  # How the client sends a table with positions.
        return document_source(document[""], network, reading, counter, budget)
    if _is_header(reading, _column_names(document)):
        table = columns_in(document, lambda: Roster.of(network), MemoryBudget(budget.limits))
        if table is not None:
            return table_source(table)
    records = document if isinstance(document, list) else [document]
    is_wrapper = isinstance(document, dict) and any(map(_is_record_list, _members(document)))
    if is_wrapper or _is_record_list(document):
        return _records_source(lambda: records, reading, counter, budget)
    return None


def may_be_log(document: Any) -> bool:
    return document_source(document, None, Reading(None, None), count(), MemoryBudget(Limits())) is not None


def table_source(table: Columns) -> LogSource:
    return LogSource(lambda: iter([table]))


def sheet_source(sheets: dict[str, list[list[str]]], reading: Reading) -> LogSource | None:
    """The only sheet that has a table of reports."""
    tables = {}
    for name, rows in sheets.items():
        top = next((at for at, row in enumerate(rows[:LOWEST_HEADER]) if _is_header(reading, row)), None)
        if top is not None and (reading.variable == name or reading.variable not in sheets):
            body = {at: row for at, row in enumerate(rows[top + 1 :], top + 2) if sum(map(bool, row)) > 1}
            columns = [[row[at] for row in body.values()] for at in range(len(rows[top]))]
            tables[name] = Columns(rows[top], list(columns), lines=list(body))
    return table_source(*tables.values()) if len(tables) == 1 else None


def _records_source(
    records: Callable[[], Iterable[Any]], reading: Reading, counter: Iterator[int], budget: MemoryBudget
) -> LogSource | None:
    for record in islice(records(), _SAMPLED_RECORDS):
        if not isinstance(record, dict):
            return None
        try:
            row = next(rows_of(record), {})
        except InvalidInputError:
            return None
        if "reports" in record or _is_header(reading, list(row)):
            return LogSource(lambda: record_batches(records(), counter, budget))
    return None


def _is_header(reading: Reading, names: Sequence[str]) -> bool:
    """Whether they are the names of a table that has users down its rows."""
    names = names[:_SAMPLED_NAMES]
    filled = [name for name in names if name]
    if len(filled) < 2 or any(map(is_number, filled[:2])):
        return False
    if given := {bare_name(name) for _, name in reading.columns if not name.isdecimal()}:
        return not given.isdisjoint(map(bare_name, filled))
    return (
        "k" in map(role_of, filled)
        or layout_named(filled) is not ANY_TABLE
        or (bool(reading.columns) and not any(map(is_number, filled)))
    )


def _column_names(document: Any) -> list[str]:
    """Those that it would have as a table, in the forms that pandas writes."""
    names: Any = []
    if isinstance(document, list) and document and isinstance(document[0], list):
        names = document[0][:_SAMPLED_NAMES]
    elif isinstance(document, dict) and "data" in document:
        parts = (document.get("index_names"), document.get("columns"))
        names = [name for part in parts if isinstance(part, list) for name in part]
        if "schema" in document and _is_record_list(document["data"]):
            names = document["data"][0]
    elif isinstance(document, dict) and document:
        first = next(iter(document.values()))
        is_by_row = isinstance(first, dict) and next(iter(document)).isdecimal()
        names = islice(first if is_by_row else document, _SAMPLED_NAMES)
    return [name for name in names if isinstance(name, str)]


def _members(document: dict[str, Any]) -> Iterator[Any]:
    """With those of the objects in it, as VIAVI wraps its list twice."""
    for value in islice(document.values(), _SAMPLED_NAMES):
        yield from islice(value.values(), _SAMPLED_NAMES) if isinstance(value, dict) else [value]


def _is_record_list(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)
