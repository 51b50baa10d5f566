"""Networks and CSI from files, through the service's own decoders and limits."""

import os
from pathlib import Path

from pydantic import ValidationError

from cellswap import CellswapError, InvalidInputError, Network
from cellswap.errors import UnreadableError, describe_faults
from cellswap.formats.limits import Limits
from cellswap.formats.network import read_network
from cellswap.formats.upload import Upload, decode


def load_network(path: Path) -> Network:
    limits = _limits_from_environment()
    body = _read(path, limits, "max_network_bytes")
    try:
        return read_network(body, limits)
    except CellswapError as error:
        raise InvalidInputError(f"network {path}: {error}") from None


def load_slots(
    path: Path, network: Network, *, kind: str | None, axes: str | None, variable: str | None
) -> Upload:
    limits = _limits_from_environment()
    body = _read(path, limits, "max_body_bytes")
    return decode(body, network, kind=kind, axes=axes, variable=variable, limits=limits)


def _limits_from_environment() -> Limits:
    settings = {name: os.environ.get(f"CELLSWAP_{name.upper()}") for name in Limits.model_fields}
    try:
        return Limits.model_validate({name: value for name, value in settings.items() if value})
    except ValidationError as error:
        raise InvalidInputError(f"a CELLSWAP_MAX_* variable is wrong: {describe_faults(error)}") from None


def _read(path: Path, limits: Limits, limit: str) -> bytes:
    try:
        limits.enforce(limit, path.stat().st_size, f"bytes in {path}")
        with path.open("rb") as file:
            # A pipe has no size. One byte over the limit is enough for the decoder to refuse it.
            return file.read() if path.is_file() else file.read(getattr(limits, limit) + 1)
    except OSError as error:
        raise UnreadableError(f"cannot read {path}: {error.strerror}") from None
