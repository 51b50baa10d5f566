"""`read_network` and `read_csi`: files, through the decoders and limits that the service uses."""

import os
from pathlib import Path

from pydantic import ValidationError

from cellswap.errors import CellswapError, InvalidInputError, UnreadableError, describe_faults
from cellswap.formats.limits import Limits
from cellswap.formats.network import parse_network
from cellswap.formats.upload import SlotCsi, decode
from cellswap.network import Network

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
    source: Source,
    network: Network,
    *,
    kind: str | None = None,
    axes: str | None = None,
    variable: str | None = None,
) -> list[SlotCsi]:
    """Read the slots of a CSI file: one, unless `axes` has a t. The format is known by its content.

    Args:
        source: A path, or the bytes of a file.
        network: Gives the sizes of the axes, and the ids that a table's labels must match.
        kind: What the file holds, such as "path_loss_db", if it does not say.
        axes: A letter for each axis, such as "nmkj". The default is "kjnm" for a channel, else "kj".
        variable: The array to read from a file with several.

    Raises:
        CellswapError: The file cannot be read, is over a limit, or does not fit the network.
    """
    if not isinstance(network, Network):
        raise InvalidInputError("network: expected a Network; make one with read_network(...)")
    limits = _limits_from_environment()
    body = _content(source, limits, "max_body_bytes")
    return decode(body, network, kind=kind, axes=axes, variable=variable, limits=limits).slots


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
        limits.enforce(limit, path.stat().st_size, f"bytes in {path}")
        with path.open("rb") as file:
            # A pipe has no size. One byte over the limit is enough for the decoder to refuse it.
            return file.read() if path.is_file() else file.read(getattr(limits, limit) + 1)
    except OSError as error:
        raise UnreadableError(f"cannot read {path}: {error.strerror}") from None
