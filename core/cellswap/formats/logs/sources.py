"""Each format that may hold a log, as tables that can be read more than once."""

from collections.abc import Callable, Iterable, Iterator
from itertools import count, islice
from typing import Any

from cellswap.errors import CellswapError, InvalidInputError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Roster
from cellswap.formats.common.roles import role_of
from cellswap.formats.containers.json_text import parse_json
from cellswap.formats.containers.lines import Opener, lines_of
from cellswap.formats.containers.report_dumps import reader_for
from cellswap.formats.limits import Limits
from cellswap.formats.reading import Reading
from cellswap.formats.tables.cells import is_number
from cellswap.formats.tables.delimited import text_source
from cellswap.formats.tables.documents import columns_in
from cellswap.formats.tables.records import record_batches, rows_of
from cellswap.formats.tables.rows import LOWEST_HEADER, TableFinder
from cellswap.formats.tables.table import TableSource
from cellswap.model.network import Network

_SAMPLED_RECORDS = 64
_SAMPLED_NAMES = 256
_SAMPLED_LETTERS = 1024


def lines_source(
    opener: Opener, network: Network | None, reading: Reading, counter: Iterator[int], budget: MemoryBudget
) -> TableSource | None:
    """Delimited text, JSON with a record a line, or a dump of reports."""
    head = "".join(line[:_SAMPLED_LETTERS] for line in islice(lines_of(opener), LOWEST_HEADER))
    finder = TableFinder(network, reading)
    if reader := reader_for(head):
        return finder.find(
            list(islice(reader(lines_of(opener)), LOWEST_HEADER)), lambda: reader(lines_of(opener)), ""
        )
    if not head.lstrip().startswith("{"):
        return text_source(opener, finder)

    def records() -> Iterator[Any]:
        for number, line in enumerate(lines_of(opener), 1):
            if line.strip():
                try:
                    yield parse_json(line.encode(errors="surrogateescape"), MemoryBudget(budget.limits))
                except CellswapError as error:
                    raise type(error)(f"line {number}: {str(error).replace(' at line 1,', ' at')}") from None

    return _records_source(records, reading, counter, budget)


def document_source(
    document: Any, network: Network | None, reading: Reading, counter: Iterator[int], budget: MemoryBudget
) -> TableSource | None:
    """Parsed JSON, or a data frame as the like."""
    if isinstance(document, dict) and "" in document:  # How the client sends a table with positions.
        return document_source(document[""], network, reading, counter, budget)
    if _is_header(reading, _column_names(document)):
        table = columns_in(document, lambda: Roster.of(network), MemoryBudget(budget.limits))
        if table is not None:
            return TableSource.of(table)
    records = document if isinstance(document, list) else [document]
    is_wrapper = isinstance(document, dict) and any(map(_is_record_list, _members(document)))
    if is_wrapper or _is_record_list(document):
        return _records_source(lambda: records, reading, counter, budget)
    return None


def may_be_log(document: Any) -> bool:
    return document_source(document, None, Reading(None, None), count(), MemoryBudget(Limits())) is not None


def sheet_source(
    sheets: dict[str, list[list[str]]], network: Network | None, reading: Reading
) -> TableSource | None:
    """The only sheet that has a table of reports."""
    wanted = [
        rows for name, rows in sheets.items() if reading.variable == name or reading.variable not in sheets
    ]
    tables = [rows for rows in wanted if any(_is_header(reading, row) for row in rows[:_SAMPLED_NAMES])]
    return TableFinder(network, reading).in_sheet(tables[0]) if len(tables) == 1 else None


def _records_source(
    records: Callable[[], Iterable[Any]], reading: Reading, counter: Iterator[int], budget: MemoryBudget
) -> TableSource | None:
    for record in islice(records(), _SAMPLED_RECORDS):
        if not isinstance(record, dict):
            return None
        try:
            row = next(rows_of(record), {})
        except InvalidInputError:
            return None
        if "reports" in record or _is_header(reading, list(row)):
            return TableSource(lambda: record_batches(records(), counter, budget))
    return None


def _is_header(reading: Reading, names: list[str]) -> bool:
    """Whether they are the names of a table that may have reports down its rows."""
    filled = [name for name in names[:_SAMPLED_NAMES] if name]
    if len(filled) < 2 or any(map(is_number, filled[:2])):
        return False
    is_by_position = reading.columns and all(name.isdecimal() for _, name in reading.columns)
    is_named = TableFinder(None, reading).names_roles(filled) or "k" in map(role_of, filled)
    return is_named or bool(is_by_position and not any(map(is_number, filled)))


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
