"""Networks and CSI as requests."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellswap import InvalidInputError, Network, Reports
from cellswap.formats.arrays.report_arrays import as_report_arrays
from cellswap.formats.containers.objects import as_document, carries_labels, with_gaps_masked
from cellswap.formats.logs.sources import may_be_log
from cellswap.formats.reading import parse_columns, parse_marks
from cellswap.formats.report_list import (
    as_report_list,
    is_report_list,
    reports_in,
    with_demands,
    with_positions,
)
from cellswap.model.csi import Subbands
from cellswap.model.demand import Demand
from cellswap.model.reports import with_demand
from cellswap_service.client.exchange import HttpRequest

Csi: TypeAlias = (
    ArrayLike | Sequence[Sequence[Any]] | Sequence[Mapping[str, Any]] | Mapping[str, Any] | Subbands | Reports
)
"""Whatever `cellswap.solve` takes."""
_LEAST_LINKS_AS_ARRAYS = 10_000
"""Smaller reports cost little as JSON, which an older service reads too."""


def network_request(path: str, network: Network | Mapping[str, Any]) -> HttpRequest:
    if isinstance(network, Network):
        # A utility that was left at its default may draw a warning, so it is not spelled out.
        network = network.model_dump(exclude={"policy": {"utility"} - network.policy.model_fields_set})
    return HttpRequest("PUT", path, {}, *_json(network))


def csi_request(
    path: str,
    csi: Csi,
    user_positions_m: ArrayLike | None,
    demand_bps: Demand | None,
    options: dict[str, Any],
) -> HttpRequest:
    """Binary wherever the CSI is whole arrays. The same values give the same bytes, as a repeat needs."""
    if isinstance(csi, Subbands):
        csi, options = _along_f(csi, options)
    query = _query(options)
    beside: dict[str, Any] = {} if user_positions_m is None else {"user_positions_m": user_positions_m}
    if isinstance(csi, Reports) and (arrays := _as_large_reports(csi, user_positions_m, demand_bps)):
        return HttpRequest("POST", path, query, *_npz(arrays))
    if isinstance(csi, Reports) or (isinstance(csi, list) and not csi):
        csi = {"reports": as_report_list(csi) if isinstance(csi, Reports) else []}
    document = as_document(csi) if carries_labels(csi) else None
    if is_report_list(document):
        if beside or demand_bps is not None:
            reports = with_demands(reports_in(document), demand_bps)
            document = {"reports": with_positions(reports, user_positions_m)}
        return HttpRequest("POST", path, query, *_json(document))
    beside |= _demand_field(demand_bps)
    if document is not None:
        if options["columns"] or may_be_log(document):
            # So that a table of many times is refused, and not stored as slots that the caller never sees.
            query["axes"] = query["axes"] or "kj"
        if (arrays := _as_arrays(document)) is None or _has_gaps(beside):
            # The field with no name keeps a table apart from what is beside it.
            return HttpRequest("POST", path, query, *_json({"": document, **beside} if beside else document))
    elif not isinstance(csi, list | tuple) and not hasattr(csi, "__array__"):
        raise InvalidInputError(f"csi: received {type(csi).__name__}, expected an array")
    elif (array := _numeric(csi)) is None or _has_gaps(beside):
        return HttpRequest("POST", path, query | {"variable": "csi"}, *_json({"csi": csi, **beside}))
    elif beside:
        arrays, query["variable"] = {"csi": array}, "csi"
    else:
        np.save(body := io.BytesIO(), array)
        return HttpRequest("POST", path, query, body.getvalue(), "application/x-npy")
    if user_positions_m is not None and _numeric(user_positions_m) is None:
        raise InvalidInputError("user_positions_m: expected two or three numbers for each user")
    return HttpRequest("POST", path, query, *_npz(arrays | beside))


def _as_large_reports(
    reports: Reports, positions_m: ArrayLike | None, demand_bps: Any
) -> dict[str, Any] | None:
    if np.size(reports.values) < _LEAST_LINKS_AS_ARRAYS:
        return None
    reports = with_demand(reports, demand_bps)
    return as_report_arrays(
        reports if positions_m is None else replace(reports, positions_m=np.asarray(positions_m))
    )


def _demand_field(demand_bps: Any) -> dict[str, Any]:
    if demand_bps is None:
        return {}
    if hasattr(demand_bps, "items") or not hasattr(demand_bps, "__len__"):
        raise InvalidInputError(
            "demand_bps: beside a table, expected a list with a number or None for each user"
        )
    return {"demand_bps": demand_bps.tolist() if isinstance(demand_bps, np.ndarray) else list(demand_bps)}


def _has_gaps(beside: dict[str, Any]) -> bool:
    """Only JSON can carry them."""
    return None in beside.get("demand_bps", ())


def _along_f(csi: Subbands, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """As many subcarriers as subbands, so that the service picks each."""
    parts: Sequence[Any] = csi.parts
    if options["subbands"] not in (None, 1) or not len(parts) or any(map(carries_labels, parts)):
        raise InvalidInputError("Subbands takes one plain array a subband, and no option subbands")
    axes = options["axes"] or ("kjnm" if options["kind"] in (None, "channel") else "kj")
    if all(isinstance(part, list) and _numeric(part) is None for part in parts) and axes == "kjnm":
        links = [
            [_stacked_link(link) for link in zip(*user, strict=True)] for user in zip(*parts, strict=True)
        ]
        return links, options | {"axes": "kjfnm", "subbands": len(parts)}
    return list(parts), options | {"axes": "f" + axes, "subbands": len(parts)}


def _stacked_link(bands: Sequence[Any]) -> NDArray[Any] | None:
    heard = [np.asarray(link) if link is not None and np.size(link) else None for link in bands]
    shape = next((link.shape for link in heard if link is not None), None)
    return None if shape is None else np.stack([np.zeros(shape) if link is None else link for link in heard])


def _query(options: dict[str, Any]) -> dict[str, Any]:
    axes, start, missing = options["axes"], options["start"], options["missing"]
    if axes is not None and "t" in axes:
        raise InvalidInputError(f"axes {axes!r} has a slot axis; pass one slot a call, and leave out the t")
    listed = None if start is None else ",".join("" if at is None else str(at) for at in start)
    marks = None if missing is None else ",".join(map(repr, parse_marks(missing)))
    columns = None if options["columns"] is None else json.dumps(dict(parse_columns(options["columns"])))
    return options | {"start": listed, "missing": marks, "columns": columns}


def _as_arrays(document: Any) -> dict[str, Any] | None:
    """The members of an .npz that says the same, if one can."""
    if not isinstance(document, dict):
        return None
    if document.keys() >= {"dims", "data", "coords"} and _numeric(document["data"]) is not None:
        coords = {
            f"coords.{name}.{part}": coord[part]
            for name, coord in document["coords"].items()
            for part in ("data", "dims")
            if part in coord
        }
        texts = {"dims": document["dims"], "name": document.get("name") or "csi", **coords}
        return {"data": document["data"]} | {name: np.array(text, str) for name, text in texts.items()}
    arrays: dict[str, Any] = {name: _numeric(value) for name, value in document.items()}
    if any(array is None for array in arrays.values()) or not all(map(str.isidentifier, arrays)):
        return None
    is_table = "data" in arrays or all(array.ndim < 2 for array in arrays.values())
    return None if is_table else arrays


def _numeric(value: Any) -> NDArray[Any] | None:
    """None for matrices of mixed sizes and for gaps, which only JSON can carry."""
    array = with_gaps_masked(value, none_is_gap=False)
    return None if np.ma.isMaskedArray(array) else array


def _npz(arrays: dict[str, Any]) -> tuple[bytes, str]:
    np.savez(body := io.BytesIO(), **arrays)
    return body.getvalue(), "application/x-npz"


def _json(fields: object) -> tuple[bytes, str]:
    # Not orjson: it writes NaN as null, which would turn a fault into a blocked link.
    return json.dumps(fields, default=_plain, separators=(",", ":")).encode(), "application/json"


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    array = np.asanyarray(value)
    if array.dtype.kind == "c":
        return {"real": array.real.tolist(), "imag": array.imag.tolist()}
    if array.dtype.kind == "O" and array.ndim == 0:
        raise InvalidInputError(f"received {type(value).__name__}, expected numbers, text, lists or arrays")
    return array.tolist()
