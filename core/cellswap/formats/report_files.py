"""The reports among parsed files: a slot of them as JSON or arrays, or a log in any format of table."""

import io
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import fields
from functools import partial
from itertools import accumulate, chain, count
from typing import Any

import numpy as np

from cellswap.errors import CellswapError, InvalidInputError
from cellswap.formats.arrays.report_arrays import are_report_arrays, read_report_arrays
from cellswap.formats.arrays.variable_choice import DEMAND, POSITIONS
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.roles import is_time
from cellswap.formats.containers.json_text import parse_json, pieces_of_list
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
from cellswap.model.reports import Reports

_BYTES_A_REPORT, _BYTES_A_LINK = 200, 48
_MOST_STATIONS = 100_000
"""Each piece lists the stations so far, so with more than any network has, reading it whole is quicker."""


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


def long_report_list(text: memoryview, reading: Reading, budget: MemoryBudget) -> SlotCsi | None:
    """A large slot of JSON, read in pieces whose objects stay in the processor's cache and are soon freed.

    None for anything else, and for any fault, which reading it whole will then name by its place.
    """
    limits, parts = budget.limits, list[Reports]()
    stations: dict[str, int] = defaultdict(count().__next__)
    users = links = 0
    for piece in pieces_of_list(text, "reports"):
        try:
            document = parse_json(piece, MemoryBudget(limits))
            if not (parts or is_report_list(document)):
                return None
            parts.append(read_report_list(document, reading, limits, stations).csi)
        except CellswapError:
            return None
        parts[-1].stations = []
        users, links = users + len(document), links + len(parts[-1].values)
        limits.enforce("max_users", users, "reports in the first part of this slot")
        limits.enforce("max_links", links, "links in the first part of this slot")
        if len(stations) > _MOST_STATIONS:
            return None
    if (reports := _joined(parts, list(stations))) is None:
        return None
    budget.spend(_BYTES_A_REPORT * users + _BYTES_A_LINK * links, "the reports")
    return SlotCsi.of_reports(reports)


def _joined(parts: list[Reports], stations: list[str]) -> Reports | None:
    users = list(chain.from_iterable(part.users for part in parts))
    kinds = {part.kind for part in parts}
    widths = {part.positions_m.shape[1] for part in parts if part.positions_m is not None}
    if len(kinds) != 1 or len(widths) > 1 or len(set(users)) < len(users):
        return None
    starts = accumulate((len(part.users) for part in parts), initial=0)
    reports = Reports(
        kinds.pop(),
        users,
        stations,
        np.concatenate([part.user_index + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.station_index for part in parts]),
        np.concatenate([part.values for part in parts]),
    )
    for name in (field.name for field in fields(Reports) if field.default is None):
        if any(getattr(part, name) is not None for part in parts):
            is_array = name == "positions_m"
            gap: list[Any] = [[np.nan] * max(widths)] if is_array else [None]
            given = [gap * len(part.users) if (own := getattr(part, name)) is None else own for part in parts]
            setattr(reports, name, np.concatenate(given) if is_array else list(chain.from_iterable(given)))
    return reports
