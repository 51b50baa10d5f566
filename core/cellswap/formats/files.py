"""`read_network` and `read_csi`: files, through the decoders and limits that the service uses."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cellswap.errors import CellswapError, InvalidInputError, UnreadableError, describe_faults
from cellswap.formats.limits import Limits
from cellswap.formats.network import parse_network
from cellswap.formats.reading import Missing
from cellswap.formats.slots import SlotCsi
from cellswap.formats.upload import decode
from cellswap.network import Network, as_network

Source = str | os.PathLike[str] | bytes | bytearray | memoryview


def read_network(source: Source) -> Network:
    """Read a network's JSON, gzipped or not, from a path or from the bytes of a file.

    Raises:
        CellswapError: The file cannot be read, is over a limit, or is no valid network.
    """
    limits = _limits_from_environment()
    body = _content(source, limits, "max_network_bytes")
    try:
        return parse_network(body, limits)
    except CellswapError as error:
        label = f"network {Path(source)}" if isinstance(source, str | os.PathLike) else "network"
        raise InvalidInputError(f"{label}: {error}") from None


def read_csi(
    source: Source | Sequence[str | os.PathLike[str]],
    network: Network | Mapping[str, Any],
    *,
    kind: str | None = None,
    axes: str | None = None,
    variable: str | None = None,
    subbands: int | None = None,
    missing: Missing | None = None,
) -> list[SlotCsi]:
    """Read the slots of a CSI file: one, unless `axes` has a t. The format is known by its content.

    Args:
        source: A path, or the bytes of a file. A list of paths is a file a station.
        network: Gives the sizes of the axes, and the ids that a table's labels must match.
        kind: What the file holds, such as "path_loss_db", if it does not say.
        axes: A letter for each axis, such as "nmkj". The default is "kjnm" for a channel, else "kj".
        variable: The array to read from a file with several.
        subbands: How many subcarriers of the axis f to read, evenly spread. The default is one.
        missing: The number that stands for "not heard", such as -200 or NaN. Those links are blocked.

    Raises:
        CellswapError: The file cannot be read, is over a limit, or does not fit the network.
    """
    limits = _limits_from_environment()
    return decode(
        _files(source, limits),
        as_network(network),
        kind=kind,
        axes=axes,
        variable=variable,
        subbands=subbands,
        missing=missing,
        limits=limits,
    ).slots


def _files(source: Any, limits: Limits) -> bytes | dict[str, bytes]:
    is_list = isinstance(source, list | tuple) and all(isinstance(path, str | os.PathLike) for path in source)
    if not (is_list and source):
        return _content(source, limits, "max_body_bytes")
    files: dict[str, bytes] = {}
    for path in source:
        files[Path(path).as_posix()] = _content(path, limits, "max_body_bytes")
        limits.enforce("max_body_bytes", sum(map(len, files.values())), "bytes in the files")
    return files


def _limits_from_environment() -> Limits:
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
