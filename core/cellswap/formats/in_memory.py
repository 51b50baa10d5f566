"""The `axes` of `solve`: one slot's arrays, already in memory, to the standard axis order."""

from collections.abc import Mapping

import numpy as np

from cellswap.csi import Csi, Kind, expected_shape
from cellswap.errors import InvalidInputError
from cellswap.formats.axes import arranged, check_axes, fits, mismatch
from cellswap.formats.selection import KINDS
from cellswap.formats.values import Array
from cellswap.network import Network


def in_standard_order(network: Network, csi: Csi, kind: Kind | None, axes: str) -> Csi:
    """K x J x N x M for a channel, and K x J for a table. Values are left for `solve` to judge."""
    check_axes(axes)
    if isinstance(csi, Mapping):
        return {
            name: _one_slot(
                network, _numbers(table, f"geometry.{name}"), "geometry", axes, f"geometry.{name}"
            )
            for name, table in csi.items()
        }
    array = _numbers(csi, "csi")
    if kind is None and (array.dtype.kind == "c" or "c" in axes):
        kind = "channel"
    if kind is None or kind == "geometry" or kind not in tuple(KINDS):
        return array  # Refused later for its kind, in any order.
    return _one_slot(network, array, kind, axes, kind)


def _numbers(values: object, label: str) -> Array:
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        array = None
    if array is None or array.dtype.kind not in "biufc":
        raise InvalidInputError(
            f"{label}: received no regular array of numbers, which axes needs; "
            "lists of one matrix a link go in the order kjnm, without axes"
        )
    return array


def _one_slot(network: Network, array: Array, kind: Kind, axes: str, label: str) -> Array:
    is_complex = array.dtype.kind == "c"
    if is_complex and "c" in axes:
        raise InvalidInputError(f"{label} is complex already, so it has no axis c; remove c from axes")
    sizes = dict(zip("kjnm", expected_shape(network, kind), strict=False))
    if not fits(array.shape, axes, sizes):
        fault = mismatch(array.shape, axes, sizes, may_be_pairs=kind == "channel" and not is_complex)
        raise InvalidInputError(f"{label} {fault}")
    slots = arranged(array, axes, sizes)
    if len(slots) > 1:
        raise InvalidInputError(
            f"{label} has {len(slots)} slots along t of axes={axes}, expected one; "
            "call solve for each slot in turn, and pass on History.after(result, history)"
        )
    slot: Array = slots[0]
    return slot
