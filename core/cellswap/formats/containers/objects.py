"""pandas, xarray and Arrow objects, known by their attributes, as the plain values that JSON would hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import label_text
from cellswap.formats.common.roles import role_of
from cellswap.formats.common.values import Array

_DEEPEST = 16
_PLAIN = (float, int, str, bool, type(None))


def carries_labels(csi: Any) -> bool:
    if isinstance(csi, list | tuple):
        return bool(csi) and not isinstance(csi[0], list | tuple) and carries_labels(csi[0])
    if isinstance(csi, np.ndarray):
        return csi.dtype.names is not None
    return isinstance(csi, Mapping) or any(hasattr(csi, name) for name in ("iloc", "coords", "schema"))


def as_document(item: Any, depth: int = 0) -> Any:
    """Dicts, lists, arrays and scalars, with every label kept."""
    if depth > _DEEPEST:
        raise InvalidInputError(f"csi: received over {_DEEPEST} levels of nesting, expected arrays or tables")
    if type(item) in _PLAIN:
        return item
    if type(item) is dict and set(map(type, item)) <= {str} and set(map(type, item.values())) <= set(_PLAIN):
        return item
    if hasattr(item, "coords") and not isinstance(item, Mapping):
        return _from_xarray(item)
    if hasattr(item, "iloc"):
        if depth and item.ndim == 1 and item.index.nlevels == 1:
            return as_document(dict(item.items()), depth)
        return _from_pandas(item)
    if hasattr(item, "schema"):  # Arrow or polars
        columns = item.to_pydict() if hasattr(item, "to_pydict") else item.to_dict(as_series=False)
        return _split(list(columns), list(zip(*columns.values(), strict=True)))
    if isinstance(item, Mapping):
        if item and all(isinstance(key, tuple) for key in item):
            return {"index": list(map(_labels, item)), "data": as_document(list(item.values()), depth + 1)}
        return {_label(key): as_document(value, depth + 1) for key, value in item.items()}
    if isinstance(item, list | tuple):
        rows = item if item and hasattr(item[0], "iloc") else ()
        names = [row.name for row in rows if np.ndim(row) == 1 and getattr(row, "name", None) is not None]
        if names and len(set(names)) == len(item):  # Series that were rows or columns of a frame
            return as_document(dict(zip(names, item, strict=True)), depth)
        return [as_document(value, depth + 1) for value in item]
    if isinstance(item, np.ndarray) and item.dtype.names:
        return _split(list(item.dtype.names), item.ravel().tolist())
    if hasattr(item, "__array__") and np.ndim(item):
        array = np.asanyarray(item)
        return _as_plain(array) if array.dtype.kind in "biufc" else as_document(array.tolist(), depth + 1)
    return _scalar(item)


def with_gaps_masked(values: Any, *, none_is_gap: bool) -> Array | None:
    """A regular array of numbers, masked where it or its rows were. None if it is no such array."""
    try:
        array = _masked(values) if _has_masks(values) else np.asarray(values)
        if array.dtype == object and none_is_gap:
            cells = as_document(array.ravel().tolist())
            if all(type(cell) in (float, int, type(None)) for cell in cells):
                gaps = [cell is None for cell in cells]
                array = np.ma.masked_array(np.array(cells, float), gaps).reshape(array.shape)
    except (ValueError, TypeError, OverflowError):
        return None
    return _as_plain(array) if array.dtype.kind in "biufc" else None


def _has_masks(values: Any, depth: int = 2) -> bool:
    """numpy.asarray would drop the masks of a list's rows or links."""
    if not isinstance(values, list | tuple):
        return bool(np.ma.isMaskedArray(values))
    types = set(map(type, values))
    if any(issubclass(each, np.ma.MaskedArray) for each in types):
        return True
    return (
        depth > 1
        and not types.isdisjoint((list, tuple))
        and any(_has_masks(row, depth - 1) for row in values)
    )


def _masked(values: Any) -> Array:
    masked: Array = (
        np.ma.stack(list(map(_masked, values))) if isinstance(values, list | tuple) else np.ma.array(values)
    )
    return masked


def _as_plain(array: Array) -> Array:
    return array if np.ma.is_masked(array) else np.asarray(array)


def _from_xarray(array: Any) -> dict[str, Any]:
    """As its `to_dict` does. Of a dimension's coordinates, one of text is likelier to be the ids."""
    coords: dict[str, Any] = {}
    for name, coord in array.coords.items():
        if coord.ndim == 1:
            dim, is_text = str(coord.dims[0]), coord.dtype.kind in "OUST"
            if name == dim or (is_text and dim not in array.coords):
                coords[dim] = {"data": list(map(_label, coord.values.tolist()))}
            if name != dim and (is_text or role_of(str(name)) in ("k", "j")):
                coords[str(name)] = {"dims": [dim], "data": list(map(_label, coord.values.tolist()))}
    document = {"dims": list(map(str, array.dims)), "data": np.asarray(array.values), "coords": coords}
    return document | ({"name": array.name} if isinstance(array.name, str) else {})


def _from_pandas(table: Any) -> dict[str, Any]:
    """As its `to_dict("tight")` does."""
    dtypes = list(table.dtypes) if table.ndim == 2 else [table.dtype]
    is_numeric = all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in dtypes)
    document = {
        "index": list(map(_labels, table.index.tolist())),
        "index_names": list(map(_label, table.index.names)),
        "data": table.to_numpy() if is_numeric else _cells(table.to_numpy(dtype=object)),
    }
    if table.ndim == 1:
        return document | {"name": _label(table.name)}
    columns = list(map(_labels, table.columns.tolist()))
    return document | {"columns": columns, "column_names": list(map(_label, table.columns.names))}


def _cells(cells: Array) -> Any:
    is_plain = cells.ndim == 2 and set(map(type, cells.flat)) <= set(_PLAIN)
    return cells if is_plain else as_document(cells.tolist())


def _split(names: list[str], rows: list[Any]) -> dict[str, Any]:
    return {"columns": names, "data": as_document(rows)}


def _labels(label: object) -> str | list[str]:
    return list(map(_label, label)) if isinstance(label, tuple) else _label(label)


def _label(label: object) -> str:
    return str(label) if type(label) in (str, int) else label_text(_scalar(label))


def _scalar(item: Any) -> Any:
    if item is np.ma.masked or type(item).__name__ == "NAType":
        return None
    if isinstance(item, np.generic | np.ndarray):
        item = item.item()
    if isinstance(item, complex):
        return np.asarray(item)
    return item if isinstance(item, int | float | None) else label_text(item)
