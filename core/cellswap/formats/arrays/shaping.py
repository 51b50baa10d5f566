"""One array or cell array to a CSI value for each slot."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common import axes as layout
from cellswap.formats.common.values import Array
from cellswap.formats.common.wording import index_text, quoted, shape_text
from cellswap.formats.limits import Limits
from cellswap.formats.reading import Reading
from cellswap.model.csi import BLOCKED, Kind, Subbands, expected_shape
from cellswap.model.network import Network

LinkMatrices = list[list[Array]]

_READY = frozenset(map(np.dtype, (np.float32, np.float64, np.complex64, np.complex128)))
_BLOCKED_LINK = np.empty((0, 0))


class Shaper:
    """Arranges arrays of one kind for one network."""

    def __init__(
        self,
        network: Network,
        kind: Kind,
        reading: Reading,
        orders: Mapping[str, list[int]],
        *,
        is_file: bool,
    ) -> None:
        """`orders` says, for k or j, where each of the network's ids stands in the array."""
        self._network = network
        self._kind = kind
        self._marks = reading.marks
        self._orders = orders
        self._is_file = is_file
        self._sizes = dict(zip("kjnm", expected_shape(network, kind), strict=False))
        self.axes = reading.axes or "".join(self._sizes)
        self.subbands = reading.subbands

    def fits(self, array: Array) -> bool:
        return layout.fits(array.shape, *self._frame(array))

    def suggestions(self, array: Array) -> list[str]:
        return layout.suggestions(array.shape, self._frame(array)[1], self._spare_letters(array))

    def slots(
        self, array: Array, label: str, limits: Limits, warnings: list[str]
    ) -> Array | Sequence[object]:
        """Indexed by slot. Null, empty cells and marks have become the kind's value for a blocked link."""
        if (
            self._kind == "channel"
            and np.ma.isMaskedArray(array)
            and array.ndim < 3
            and not np.ma.count(array)
        ):
            array = np.full(array.shape, None)  # Every link is null.
        if array.dtype == object:
            _warn_of_empty_cells(array, warnings)
        if self.subbands == 1:
            return self._subband(array, 0, label, limits)
        if "f" not in self.axes:
            raise InvalidInputError(
                f"subbands is {self.subbands}, but axes={self.axes} has no f; write f for the axis of "
                "subcarriers, or drop subbands if there is none"
            )
        first = self._subband(array, 0, label, limits)
        size = 16 * math.prod(self._sizes.values()) * self.subbands
        limits.enforce("max_unpacked_bytes", size, "bytes of one slot's subbands")
        rest = (self._subband(array, subband, label, limits) for subband in range(1, self.subbands))
        return [Subbands(list(parts)) for parts in zip(first, *rest, strict=True)]

    def table(self, array: Array, label: str, limits: Limits, warnings: list[str]) -> Array:
        """T x K x J numbers, masked where there were none."""
        if array.dtype == object:
            _warn_of_empty_cells(array, warnings)
            array = _unwrapped(array, label)
        return self._arranged(array, 0, label, limits)

    def without_marks(self, array: Array) -> Array:
        """Masked too where it holds a number that stands for "not heard"."""
        if not self._marks:
            return array
        values, gaps = np.ma.getdata(array), np.ma.getmaskarray(array)
        with np.errstate(over="ignore"):
            for mark in self._marks:
                gaps = gaps | (np.isnan(values) if math.isnan(mark) else values == mark)
        return np.ma.masked_array(values, gaps)

    def _subband(self, array: Array, subband: int, label: str, limits: Limits) -> Array | list[LinkMatrices]:
        if self._kind != "channel":
            numbers = _unwrapped(array, label) if array.dtype == object else array
            table = self.without_marks(self._arranged(numbers, subband, label, limits))
            return np.ma.filled(table, BLOCKED[self._kind])
        if array.dtype != object:
            return self._whole_links(self._arranged(array, subband, label, limits), label)
        limits.enforce("max_unpacked_bytes", 16 * math.prod(self._sizes.values()), "bytes of the padded slot")
        cells, axes = self._arranged(array, subband, label, limits), self._split_axes(array)
        return [self._links(slot, axes, subband, label, limits) for slot in cells]

    def _split_axes(self, cells: Array) -> tuple[str, str]:
        """Those of a cell array and of each link in it. Subcarriers may be an axis of either."""
        outer, inner = layout.split_link_axes(self.axes)
        sizes = {letter: self._sizes[letter] for letter in "kj"}
        if "f" in inner and not layout.fits(cells.shape, outer, sizes):
            with_f = layout.split_link_axes(self.axes.replace("f", "F"))
            if layout.fits(cells.shape, with_f[0].lower(), sizes):
                return with_f[0].lower(), with_f[1]
        return outer, inner

    def _frame(self, array: Array) -> tuple[str, layout.Sizes]:
        """The axes and sizes that the array itself must have: for a cell array of links, the outer ones."""
        if array.dtype == object and self._kind == "channel":
            return self._split_axes(array)[0], {letter: self._sizes[letter] for letter in "kj"}
        return self.axes, self._sizes

    def _spare_letters(self, array: Array) -> str:
        """Those that a hint may give to axes which the network does not account for."""
        is_channel = self._kind == "channel" and array.dtype != object
        has_f = is_channel or self.subbands > 1 or (not self._is_file and self._kind != "geometry")
        return "t" * self._is_file + "f" * has_f + "c" * (is_channel and array.dtype.kind in "iuf")

    def _arranged(self, array: Array, subband: int, label: str, limits: Limits) -> Array:
        axes, sizes = self._frame(array)
        if not layout.fits(array.shape, axes, sizes):
            fault = layout.mismatch(array.shape, axes, sizes, self._spare_letters(array))
            users, stations = self._sizes["k"], self._sizes["j"]
            if min(users, stations) > 1 and array.shape[:1] == (users * stations,):
                fault += ". A flat list of links does not say its order: nest it, a list a user"
            raise InvalidInputError(f"{label} {fault}")
        slots = self._picked(array, axes, sizes, subband, limits)
        limits.enforce("max_slots_per_upload", len(slots), "slots in one upload")
        for letter, order in self._orders.items():
            slots = slots.take(order, axis="tkj".index(letter))
        return slots

    def _picked(self, array: Array, axes: str, sizes: layout.Sizes, subband: int, limits: Limits) -> Array:
        if "p" in axes:  # A marked path adds nothing to the sum.
            return layout.arranged(
                self.without_marks(_as_floats(array, limits)), axes, sizes, subband, self.subbands
            )
        # Converting comes last where it can, so that each subband does not convert all the subcarriers.
        return _as_floats(layout.arranged(array, axes, sizes, subband, self.subbands), limits)

    def _whole_links(self, links: Array, label: str) -> Array:
        """Matrices on the last two axes. One with no numbers is blocked, and one with some is at fault."""
        marked = self.without_marks(links)
        if not np.ma.isMaskedArray(marked):
            return links
        is_blocked = np.ma.getmaskarray(marked).all(axis=(-2, -1), keepdims=True)
        if (stray := np.ma.getmaskarray(links) & ~is_blocked).any():
            raise InvalidInputError(
                f"{label} has null at {index_text(np.argwhere(stray)[0][1:])}, which may have been NaN or "
                "infinity; expected a number there. A blocked link is all zeros, or null or masked as a whole"
            )
        return np.where(is_blocked, 0, np.ma.getdata(links))

    def _links(
        self, cells: Array, split_axes: tuple[str, str], subband: int, label: str, limits: Limits
    ) -> LinkMatrices:
        outer, axes = split_axes
        if not {"n", "m"} & set(axes):
            axes = "nm" + axes
        padded = {letter: self._sizes[letter] for letter in "nm"}
        links = []
        for user, row in zip(self._network.users, cells, strict=True):
            links.append([_BLOCKED_LINK] * len(row))
            for at, (station, link) in enumerate(zip(self._network.base_stations, row, strict=True)):
                own = {"n": user.antennas_in(station.band), "m": station.antennas}
                if link is None or not link.size or not own["n"]:
                    continue
                if link.size == 1 and not np.ma.filled(self.without_marks(link), 0).any():
                    continue
                name = f"in {label}, the link of user {quoted(user.id)} and station {quoted(station.id)}"
                sizes = padded if layout.fits(link.shape, axes, padded) else own
                if not layout.fits(link.shape, axes, sizes):
                    raise InvalidInputError(f"{name} {_link_fault(link.shape, outer, axes, own)}")
                links[-1][at] = self._whole_links(self._picked(link, axes, sizes, subband, limits), name)[0]
        return links


def _link_fault(shape: tuple[int, ...], outer: str, axes: str, own: layout.Sizes) -> str:
    options = [outer + option for option in layout.suggestions(shape, own, "" if "f" in outer else "f")][:1]
    hint = f"; axes={options[0]} would fit if that is its order{layout.legend(options)}" if options else ""
    return (
        f"has shape {shape_text(shape)}, expected {own['n']} user and {own['m']} station antennas "
        f"in the order {axes}{hint}"
    )


def _as_floats(array: Array, limits: Limits) -> Array:
    if array.dtype == object or (array.dtype in _READY and array.flags.aligned):
        return array
    dtype = array.dtype.newbyteorder("=")
    if dtype not in _READY:
        dtype = np.dtype(np.complex128 if dtype.kind == "c" else np.float64)
    limits.enforce("max_unpacked_bytes", array.size * dtype.itemsize, "bytes of the array as floats")
    return array.astype(dtype)


def _warn_of_empty_cells(cells: Array, warnings: list[str]) -> None:
    if empty := sum(cell is not None and not cell.size for cell in cells.flat):
        warnings.append(f"empty cells were read as blocked links: {empty:,}")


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
