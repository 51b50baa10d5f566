"""The reports among parsed files: a slot of them as JSON or arrays, or a log in any format of table."""

import io
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import count

from cellswap.errors import InvalidInputError
from cellswap.formats.arrays.report_arrays import are_report_arrays, read_report_arrays
from cellswap.formats.arrays.variable_choice import DEMAND, POSITIONS
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.roles import is_time
from cellswap.formats.detect import Document, Parsed, Workbook
from cellswap.formats.logs import sources
from cellswap.formats.logs.log import Log
from cellswap.formats.logs.recognition import log_among
from cellswap.formats.reading import Reading
from cellswap.formats.report_list import is_report_list, read_report_list
from cellswap.formats.slots import Contents, SlotCsi
from cellswap.formats.tables.read import columns_among
from cellswap.formats.tables.table import Table, TableSource
from cellswap.model.network import Network


def reports_among(
    files: Mapping[str, Parsed], network: Network | None, reading: Reading, budget: MemoryBudget
) -> Log | list[SlotCsi] | None:
    """None if the files are CSI for the network's own users."""
    arrays = [file.variables for file in files.values() if isinstance(file, Contents)]
    if len(arrays) == len(files) and all(map(are_report_arrays, arrays)):
        return [SlotCsi.of_reports(read_report_arrays(each, reading, budget.limits)) for each in arrays]
    documents = [file.value for file in files.values() if isinstance(file, Document)]
    # Several slots that have times are a log, which puts them in order.
    are_timed = len(files) > 1 and all(type(each) is dict and any(map(is_time, each)) for each in documents)
    if len(documents) == len(files) and all(map(is_report_list, documents)) and not are_timed:
        return [read_report_list(document, reading, budget.limits) for document in documents]
    slot_numbers = count()
    tables = {name: _source(file, network, reading, slot_numbers, budget) for name, file in files.items()}
    log = log_among(tables, network, reading, budget, is_upload=True)
    if log and any(isinstance(document, dict) and POSITIONS in document for document in documents):
        raise InvalidInputError(
            f"{POSITIONS} does not go with a table of reports; give it the columns x and y"
        )
    beside = [each for each in documents if isinstance(each, dict) and "" in each and DEMAND in each]
    if log and beside:
        raise InvalidInputError(f"{DEMAND} does not go beside a table of reports; give it a column {DEMAND}")
    return log


def _source(
    file: Parsed, network: Network | None, reading: Reading, slot_numbers: Iterator[int], budget: MemoryBudget
) -> TableSource | None:
    if isinstance(file, bytes):
        return sources.lines_source(partial(io.BytesIO, file), network, reading, slot_numbers, budget)
    if isinstance(file, Document):
        return sources.document_source(file.value, network, reading, slot_numbers, budget)
    if isinstance(file, Workbook):
        return sources.sheet_source(file.sheets, network, reading)
    if isinstance(file, Table):
        return TableSource.of(file)
    table = columns_among(file.variables) if len(file.variables) > 2 else None
    return None if table is None else TableSource.of(table)
