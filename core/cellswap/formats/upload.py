"""From a body to the CSI of its slots: unpack, read, choose the variable, arrange its axes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cellswap.errors import CellswapError, InvalidInputError
from cellswap.formats.arrays.zero_warnings import zero_warnings
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.rsrp_index import offset_db
from cellswap.formats.common.wording import quoted
from cellswap.formats.containers.compression import unpacked
from cellswap.formats.containers.form import form_files
from cellswap.formats.detect import Parsed, contents_of, parse
from cellswap.formats.limits import Limits
from cellswap.formats.logs.log import Log
from cellswap.formats.reading import ColumnRoles, Missing, Reading, checked_reading
from cellswap.formats.report_files import long_report_list, reports_among
from cellswap.formats.slots import SlotCsi, slots_of
from cellswap.formats.station_files import read_station_files
from cellswap.model.csi import Subbands, check_csi
from cellswap.model.network import Network
from cellswap.model.reports import Reports

Body = bytes | memoryview


@dataclass(slots=True)
class Upload:
    slots: list[SlotCsi]
    many: bool
    """Whether `axes` had a t, or a log had several times."""


def decode(
    body: Body | Mapping[str, Body],
    network: Network,
    *,
    kind: str | None = None,
    axes: str | None = None,
    variable: str | None = None,
    subbands: int | None = None,
    missing: Missing | None = None,
    columns: ColumnRoles | None = None,
    slot_s: float | None = None,
    rsrp_index: str | None = None,
    content_encoding: str | None = None,
    limits: Limits,
) -> Upload:
    """`body` may also be several files by name: one a station, or the parts of a log.

    Raises UnreadableError, TooLargeError, UnknownFormatError or InvalidInputError, and nothing else.
    """
    reading = checked_reading(kind, axes, variable, subbands, missing, columns, slot_s, rsrp_index)
    slots = read_body(body, network, reading, limits, content_encoding)
    return Upload(slots.listed() if isinstance(slots, Log) else slots, reading.has_many(len(slots)))


def read_body(
    body: Body | Mapping[str, Body],
    network: Network | None,
    reading: Reading,
    limits: Limits,
    content_encoding: str | None = None,
) -> Log | list[SlotCsi]:
    """Only reports can be read with no network."""
    budget = MemoryBudget(limits)
    size = sum(map(len, body.values())) if isinstance(body, Mapping) else len(body)
    limits.enforce("max_body_bytes", size, "bytes of CSI")
    if not isinstance(body, Mapping):
        content = unpacked(body, content_encoding, limits, "max_unpacked_bytes")
        body = form_files(content, budget) or content
    # A cast that overflows gives infinity, which is judged later with the values' meaning in view.
    with np.errstate(all="ignore"):
        if not isinstance(body, Mapping) and (whole := long_report_list(memoryview(body), reading, budget)):
            return _in_dbm([whole], reading)
        files = _parsed_files(body, budget) if isinstance(body, Mapping) else {"": parse(body, budget)}
        if (reports := reports_among(files, network, reading, budget)) is not None:
            return reports if isinstance(reports, Log) else _in_dbm(reports, reading)
        assert network is not None
        if network.users:
            sizes = len(network.users), len(network.base_stations)
            limits.enforce_dense(*sizes, "with a table or an array as CSI", "send reports")
        if len(files) == 1:
            slots = _slots(next(iter(files.values())), network, reading, budget)
        else:
            slots = read_station_files(files, network, lambda file, net: _slots(file, net, reading, budget))
    for index, slot in enumerate(slots if reading.has_many(len(slots)) else ()):
        try:
            check_csi(network, slot.csi, slot.kind)
        except InvalidInputError as error:
            raise InvalidInputError(f"slot {index} of the upload: {error}") from None
    return slots


def _parsed_files(files: Mapping[str, Body], budget: MemoryBudget) -> dict[str, Parsed]:
    parsed = {}
    for name, file in files.items():
        try:
            content = unpacked(file, None, budget.limits, "max_unpacked_bytes")
            budget.spend(max(0, len(content) - len(file)), "the files decompressed")
            parsed[name] = parse(content, budget)
        except CellswapError as error:
            raise (type(error)(f"file {quoted(name)}: {error}") if len(files) > 1 else error) from None
    return parsed


def _in_dbm(slots: list[SlotCsi], reading: Reading) -> list[SlotCsi]:
    """Converts RSRP indices. A log does so itself."""
    for slot in slots if reading.rsrp_index else ():
        if isinstance(slot.csi, Subbands):
            raise InvalidInputError("rsrp_index does not go with subbands; convert the indices to dBm first")
        values = slot.csi.values if isinstance(slot.csi, Reports) else slot.csi
        heard = values[np.isfinite(values)]
        values = values + offset_db(
            reading.rsrp_index, heard.min(initial=np.inf), heard.max(initial=-np.inf), True
        )
        slot.csi = replace(slot.csi, values=values) if isinstance(slot.csi, Reports) else values
    return slots


def _slots(file: Parsed, network: Network, reading: Reading, budget: MemoryBudget) -> list[SlotCsi]:
    contents = contents_of(file, network, reading, budget)
    slots = _in_dbm(slots_of(contents, network, reading, budget, is_file=True), reading)
    for at, slot in enumerate(slots):
        slot.warnings += zero_warnings(slot.csi, slot.kind, None if at else contents.text)
    return slots
