"""What the CF conventions say a netCDF variable's stored numbers stand for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cellswap.formats.common.values import Array, Unusable

_SIZES = {"scale_factor": 1, "add_offset": 1, "valid_min": 1, "valid_max": 1, "valid_range": 2}
_MARKS = ("_FillValue", "missing_value")
ATTRIBUTES = (*_SIZES, *_MARKS, "_Unsigned")
BYTES_A_VALUE = 10


def unpacked(stored: Array, attributes: Mapping[str, Any]) -> Array | Unusable:
    """stored x scale_factor + add_offset, masked where the stored number is a mark or is not valid."""
    given = {name: np.ravel(value) for name, value in attributes.items()}
    sign = given.pop("_Unsigned", np.array([])).tolist()
    for name, value in given.items():
        if value.dtype.kind not in "iuf" or value.size != _SIZES.get(name, value.size):
            return Unusable(f"an array whose attribute {name} is not {_SIZES.get(name, 'some')} number(s)")
    kind = {"true": "u", "false": "i"}.get(np.array(sign, str)[0].lower()) if sign else None
    if kind and stored.dtype.kind in "iu":  # Classic netCDF has signed integers only.
        meant = np.dtype(f"{kind}{stored.itemsize}")
        stored = stored.astype(meant)
        for name, value in given.items():
            if value.dtype.kind in "iu" and name not in ("scale_factor", "add_offset"):
                given[name] = value.astype(meant)

    is_packed = "scale_factor" in given or "add_offset" in given
    values = stored
    if is_packed:
        values = stored.astype(float) * given.get("scale_factor", [1])[0] + given.get("add_offset", [0])[0]
    is_gap = np.zeros(stored.shape, bool)
    for mark in (mark for name in _MARKS for mark in given.get(name, ())):
        # An attribute in double precision must still match the single-precision number that was stored.
        is_gap |= np.isnan(stored) if np.isnan(mark) else stored == _as_stored(mark, stored)
    low, high = given.get("valid_range", (None, None))
    for name, bound, is_beyond in (("valid_min", low, np.less), ("valid_max", high, np.greater)):
        if (bound := given.get(name, [bound])[0]) is not None:
            # Against the conventions, some writers give the range of packed integers in unpacked units.
            is_unpacked = is_packed and bound.dtype.kind == "f" and stored.dtype.kind != "f"
            is_gap |= (
                is_beyond(values, bound) if is_unpacked else is_beyond(stored, _as_stored(bound, stored))
            )
    return np.ma.masked_array(np.where(is_gap, 0, values), is_gap) if is_gap.any() else np.asarray(values)


def _as_stored(number: Any, stored: Array) -> Any:
    with np.errstate(over="ignore"):
        return number.astype(stored.dtype) if stored.dtype.kind == "f" else number
