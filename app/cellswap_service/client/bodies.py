"""Networks and CSI as requests."""

import io
import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellswap import InvalidInputError, Network
from cellswap_service.client.exchange import HttpRequest

Csi: TypeAlias = ArrayLike | Sequence[Sequence[Any]] | Mapping[str, Any]
"""An array; K x J lists of matrices of mixed sizes, or with None for blocked links; or geometry's fields."""


def network_request(path: str, network: Network | Mapping[str, Any]) -> HttpRequest:
    return HttpRequest(
        "PUT", path, {}, *_json(network.model_dump() if isinstance(network, Network) else network)
    )


def csi_request(
    path: str, csi: Csi, user_positions_m: ArrayLike | None, options: dict[str, Any]
) -> HttpRequest:
    """Binary wherever the CSI is whole arrays. The same values give the same bytes, as a repeat needs."""
    if not isinstance(csi, Mapping | list | tuple) and not hasattr(csi, "__array__"):
        raise InvalidInputError(f"csi: received {type(csi).__name__}, expected an array")
    query = _query(options)
    body = io.BytesIO()
    if isinstance(csi, Mapping):
        fields = dict(csi)
    elif user_positions_m is None and (array := _numeric(csi)) is not None:
        np.save(body, array)
        return HttpRequest("POST", path, query, body.getvalue(), "application/x-npy")
    else:
        fields, query["variable"] = {"csi": csi}, "csi"
    if user_positions_m is not None:
        fields["user_positions_m"] = user_positions_m
    arrays: dict[str, Any] = {name: _numeric(value) for name, value in fields.items()}
    if any(array is None for array in arrays.values()):
        return HttpRequest("POST", path, query, *_json(fields))
    np.savez(body, **arrays)
    return HttpRequest("POST", path, query, body.getvalue(), "application/x-npz")


def _query(options: dict[str, Any]) -> dict[str, Any]:
    axes, start = options["axes"], options["start"]
    if axes is not None and "t" in axes:
        raise InvalidInputError(f"axes {axes!r} has a slot axis; pass one slot a call, and leave out the t")
    listed = None if start is None else ",".join("" if at is None else str(at) for at in start)
    return options | {"start": listed}


def _numeric(value: Any) -> NDArray[Any] | None:
    try:
        array = np.asarray(value)
    except ValueError:  # matrices of mixed sizes
        return None
    return array if array.dtype.kind in "biufc" else None


def _json(fields: Mapping[str, Any]) -> tuple[bytes, str]:
    # Not orjson: it writes NaN as null, which would turn a fault into a blocked link.
    return json.dumps(fields, default=_plain, separators=(",", ":")).encode(), "application/json"


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    array = np.asarray(value)
    if array.dtype.kind == "c":
        return {"real": array.real.tolist(), "imag": array.imag.tolist()}
    if array.dtype.kind == "O" and array.ndim == 0:
        raise InvalidInputError(f"received {type(value).__name__}, expected numbers, text, lists or arrays")
    return array.tolist()
