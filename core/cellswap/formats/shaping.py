"""One array or cell array to a CSI value for each slot."""

import math

import numpy as np

from cellswap.csi import BLOCKED, Kind, expected_shape
from cellswap.errors import InvalidInputError
from cellswap.formats import axes as layout
from cellswap.formats.limits import Limits
from cellswap.formats.values import Array
from cellswap.formats.wording import index_text, quoted, shape_text
from cellswap.network import Network

LinkMatrices = list[list[Array]]

_READY = frozenset(map(np.dtype, (np.float32, np.float64, np.complex64, np.complex128)))
_BLOCKED_LINK = np.empty((0, 0))


class Shaper:
    """Arranges arrays of one kind for one network."""

    def __init__(self, network: Network, kind: Kind, axes: str | None) -> None:
        self._network = network
        self._kind = kind
        self._sizes = dict(zip("kjnm", expected_shape(network, kind), strict=False))
        self._axes = axes or "".join(self._sizes)

    def fits(self, array: Array) -> bool:
        return layout.fits(array.shape, *self._frame(array))

    def suggestions(self, array: Array) -> list[str]:
        return layout.suggestions(array.shape, self._frame(array)[1], may_be_pairs=self._may_be_pairs(array))

    def slots(
        self, array: Array, label: str, limits: Limits, warnings: list[str]
    ) -> Array | list[LinkMatrices]:
        """Indexed by slot. Null and empty cells have become the kind's value for a blocked link."""
        if self._kind == "channel" and np.ma.isMaskedArray(array) and not np.ma.count(array):
            array = np.full(array.shape, None)  # Every link is null.
        if self._kind != "channel":
            return np.ma.filled(self.table(array, label, limits, warnings), BLOCKED[self._kind])
        if array.dtype != object:
            return self._arranged(_without_nulls(array, label), label, limits)
        limits.enforce("max_unpacked_bytes", 16 * math.prod(self._sizes.values()), "bytes of the padded slot")
        cells = self._arranged(array, label, limits)
        _warn_of_empty_cells(cells, warnings)
        return [self._links(slot, label, limits) for slot in cells]

    def table(self, array: Array, label: str, limits: Limits, warnings: list[str]) -> Array:
        """T x K x J numbers, masked where there were none."""
        if array.dtype == object:
            _warn_of_empty_cells(array, warnings)
            array = _unwrapped(array, label)
        return self._arranged(array, label, limits)

    def _frame(self, array: Array) -> tuple[str, layout.Sizes]:
        """The axes and sizes that the array itself must have: for a cell array of links, the outer ones."""
        if array.dtype == object and self._kind == "channel":
            return layout.split_link_axes(self._axes)[0], {letter: self._sizes[letter] for letter in "kj"}
        return self._axes, self._sizes

    def _may_be_pairs(self, array: Array) -> bool:
        return self._kind == "channel" and array.dtype.kind in "iuf"

    def _arranged(self, array: Array, label: str, limits: Limits) -> Array:
        axes, sizes = self._frame(array)
        if not layout.fits(array.shape, axes, sizes):
            fault = layout.mismatch(array.shape, axes, sizes, may_be_pairs=self._may_be_pairs(array))
            users, stations = self._sizes["k"], self._sizes["j"]
            if min(users, stations) > 1 and array.shape[:1] == (users * stations,):
                fault += ". A flat list of links does not say its order: nest it, a list a user"
            raise InvalidInputError(f"{label} {fault}")
        slots = layout.arranged(_as_floats(array, limits), axes, sizes)
        limits.enforce("max_slots_per_upload", len(slots), "slots in one upload")
        return slots

    def _links(self, cells: Array, label: str, limits: Limits) -> LinkMatrices:
        axes = layout.split_link_axes(self._axes)[1]
        if not {"n", "m"} & set(axes):
            axes = "nm" + axes
        padded = {letter: self._sizes[letter] for letter in "nm"}
        links = []
        for user, row in zip(self._network.users, cells, strict=True):
            links.append([_BLOCKED_LINK] * len(row))
            for at, (station, link) in enumerate(zip(self._network.base_stations, row, strict=True)):
                own = {"n": user.antennas_in(station.band), "m": station.antennas}
                if link is None or not link.size or not own["n"] or (link.size == 1 and not link.any()):
                    continue
                name = f"in {label}, the link of user {quoted(user.id)} and station {quoted(station.id)}"
                sizes = padded if layout.fits(link.shape, axes, padded) else own
                if not layout.fits(link.shape, axes, sizes):
                    raise InvalidInputError(f"{name} {self._link_fault(link.shape, axes, own)}")
                links[-1][at] = layout.arranged(_as_floats(_without_nulls(link, name), limits), axes, sizes)[
                    0
                ]
        return links

    def _link_fault(self, shape: tuple[int, ...], axes: str, own: layout.Sizes) -> str:
        outer = layout.split_link_axes(self._axes)[0]
        options = [f"axes={outer}{option}" for option in layout.suggestions(shape, own) if "t" not in option]
        return (
            f"has shape {shape_text(shape)}, expected {own['n']} user and {own['m']} station antennas "
            f"in the order {axes}" + (f"; {options[0]} would fit if that is its order" if options else "")
        )


def _as_floats(array: Array, limits: Limits) -> Array:
    if array.dtype == object or (array.dtype in _READY and array.flags.aligned):
        return array
    dtype = array.dtype.newbyteorder("=")
    if dtype not in _READY:
        dtype = np.dtype(np.complex128 if dtype.kind == "c" else np.float64)
    limits.enforce("max_unpacked_bytes", array.size * dtype.itemsize, "bytes of the array as floats")
    return array.astype(dtype)


def _without_nulls(array: Array, label: str) -> Array:
    if not isinstance(array, np.ma.MaskedArray):
        return array
    raise InvalidInputError(
        f"{label} has null at {index_text(np.argwhere(array.mask)[0])}, which may have been NaN or infinity; "
        "expected a number there. A blocked link is all zeros, or one null in place of its whole matrix"
    )


def _warn_of_empty_cells(cells: Array, warnings: list[str]) -> None:
    if empty := sum(cell is not None and not cell.size for cell in cells.flat):
        warnings.append(f"{empty} empty cell(s) read as blocked links")


def _unwrapped(cells: Array, label: str) -> Array:
    """A cell array of single numbers as a plain one."""
    numbers: Array = np.ma.masked_array(np.zeros(cells.shape), mask=True)
    for index, cell in np.ndenumerate(cells):
        if cell is not None and cell.size:
            if cell.size > 1 or cell.dtype.kind not in "iuf":
                raise InvalidInputError(
                    f"{label} has no single real number at {index_text(index)}, expected one a link; "
                    "a matrix a link is kind=channel"
                )
            numbers[index] = cell.flat[0]
    return numbers
