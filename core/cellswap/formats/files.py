"""`read_network` and `read_csi`: files, through the decoders and limits that the service uses."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cellswap.errors import CellswapError, InvalidInputError, UnreadableError, describe_faults
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.containers.lines import Opener, head_of
from cellswap.formats.containers.objects import as_document, carries_labels
from cellswap.formats.detect import Document, is_text_of_lines
from cellswap.formats.in_memory import NO_LIMITS
from cellswap.formats.limits import Limits
from cellswap.formats.logs.log import Log
from cellswap.formats.logs.recognition import log_among
from cellswap.formats.logs.sources import lines_source
from cellswap.formats.network import parse_network
from cellswap.formats.reading import ColumnRoles, Missing, Reading, checked_reading
from cellswap.formats.report_files import reports_among
from cellswap.formats.slots import SlotCsi
from cellswap.formats.upload import read_body
from cellswap.model.network import Network, as_network

Source = str | os.PathLike[str] | bytes | bytearray | memoryview

_SNIFFED = 2**22
"""Enough for a first line that holds a whole slot."""
_BYTES_AT_ONCE = 2**29


def read_network(source: Source) -> Network:
    """Read a network's JSON, gzipped or not, from a path or from the bytes of a file.

    Raises:
        CellswapError: The file cannot be read, is over a limit, or is no valid network.
    """
    limits = limits_from_environment()
    body = _content(source, limits, "max_network_bytes")
    try:
        return parse_network(body, limits)
    except CellswapError as error:
        label = f"network {Path(source)}" if isinstance(source, str | os.PathLike) else "network"
        raise InvalidInputError(f"{label}: {error}") from None


def read_csi(
    source: Source | Sequence[str | os.PathLike[str]] | Any,
    network: Network | Mapping[str, Any],
    *,
    kind: str | None = None,
    axes: str | None = None,
    variable: str | None = None,
    subbands: int | None = None,
    missing: Missing | None = None,
    columns: ColumnRoles | None = None,
    slot_s: float | None = None,
    rsrp_index: str | None = None,
) -> list[SlotCsi]:
    """Read the slots of a CSI file: one, unless it is a log or `axes` has a t. Its content tells its format.

    Args:
        source: A path, or the bytes of a file. A list of paths is a file a station, or the parts of a log.
            A log may also be a DataFrame, or a list of records.
        network: Gives the sizes of the axes, and the ids that a table's labels must match.
        kind: What the file holds, such as "path_loss_db", if it does not say.
        axes: A letter for each axis, such as "nmkj". The default is "kjnm" for a channel, else "kj".
        variable: The array to read from a file with several.
        subbands: How many subcarriers of the axis f to read, evenly spread. The default is one.
        missing: The number that stands for "not heard", such as -200 or NaN. Those links are blocked.
        columns: A log's columns by role, such as {"user": "UE", "sinr_db": 3}, if their names do not say.
        slot_s: Groups a log's rows into slots of this many seconds. The last value of a link stands.
        rsrp_index: "lte" or "nr", if RSRP is the index that 3GPP reports and not dBm.

    Raises:
        CellswapError: The file cannot be read, is over a limit, or does not fit the network.
    """
    reading = checked_reading(kind, axes, variable, subbands, missing, columns, slot_s, rsrp_index)
    network, limits = as_network(network), limits_from_environment()
    users, stations = len(network.users), len(network.base_stations)
    if 8 * users * stations <= limits.max_unpacked_bytes:  # As `solve` takes any table that is in memory.
        limits = limits.model_copy(update={"max_dense_users": users, "max_dense_base_stations": stations})
    slots = open_slots(source, network, reading, limits=limits)
    return slots.listed() if isinstance(slots, Log) else slots


def open_slots(
    source: Any,
    network: Network | None,
    reading: Reading,
    opener: Callable[[Path], Opener] | None = None,
    limits: Limits | None = None,
) -> Log | list[SlotCsi]:
    """A log in text files is a stream, whatever the limits on an upload. `opener` may watch the reading."""
    limits = limits or limits_from_environment()
    if carries_labels(source):
        held = reports_among({"": Document(as_document(source))}, network, reading, MemoryBudget(NO_LIMITS))
        if held is not None:
            return held
    sources = source if isinstance(source, list | tuple) and source else [source]
    if not all(isinstance(path, str | os.PathLike) for path in sources):
        return read_body(_content(source, limits, "max_body_bytes"), network, reading, limits)
    paths = {Path(path).as_posix(): Path(path) for path in sources}
    if all(map(os.path.isfile, paths.values())):
        openers = {name: (opener or _opener)(path) for name, path in paths.items()}
        if (log := _streamed(openers, network, reading, limits)) is not None:
            return log
    files: dict[str, bytes] = {}
    for name, path in paths.items():
        files[name] = _content(path, limits, "max_body_bytes")
        limits.enforce("max_body_bytes", sum(map(len, files.values())), "bytes in the files")
    return read_body(files if len(files) > 1 else files.popitem()[1], network, reading, limits)


def _opener(path: Path) -> Opener:
    return lambda: path.open("rb")


def _streamed(
    openers: dict[str, Opener], network: Network | None, reading: Reading, limits: Limits
) -> Log | None:
    budget = MemoryBudget(limits.model_copy(update={"max_unpacked_bytes": _BYTES_AT_ONCE}))
    tables, slot_numbers = {}, count()
    for name, opener in openers.items():
        if not (head := head_of(opener, _SNIFFED)) or not is_text_of_lines(head):
            return None
        tables[name] = lines_source(opener, network, reading, slot_numbers, budget)
    return log_among(tables, network, reading, budget, is_upload=False)


def limits_from_environment() -> Limits:
    settings = {name: os.environ.get(f"CELLSWAP_{name.upper()}") for name in Limits.model_fields}
    try:
        return Limits.model_validate({name: value for name, value in settings.items() if value})
    except ValidationError as error:
        raise InvalidInputError(f"a CELLSWAP_MAX_* variable is wrong: {describe_faults(error)}") from None


def _content(source: Source, limits: Limits, limit: str) -> bytes:
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    if not isinstance(source, str | os.PathLike):
        raise InvalidInputError(
            f"source: received {type(source).__name__}, expected a path or the bytes of a file"
        )
    path = Path(source)
    try:
        if str(source) == "-":
            return sys.stdin.buffer.read(getattr(limits, limit) + 1)
        limits.enforce(limit, path.stat().st_size, f"bytes in {path}")
        with path.open("rb") as file:
            # A pipe has no size. One byte over the limit is enough for the decoder to refuse it.
            return file.read() if path.is_file() else file.read(getattr(limits, limit) + 1)
    except OSError as error:
        raise UnreadableError(f"cannot read {path}: {error.strerror}") from None
