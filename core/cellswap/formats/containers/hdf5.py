"""HDF5, which MATLAB 7.3 files are, read in the child process."""

import io
import math
from typing import Any

import numpy as np

from cellswap.errors import UnknownFormatError, UnreadableError
from cellswap.extras import require_extra
from cellswap.formats.common import values
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.roles import role_of
from cellswap.formats.common.values import Value
from cellswap.formats.containers import cf_packing
from cellswap.formats.containers.subprocess_main import allow_memory

_PART_NAMES = ({"real", "imag"}, {"re", "im"}, {"r", "i"}, {"real", "imaginary"})
_NO_COORDINATES = "not a netCDF variable"
_OUTSIDE = "the HDF5 file refers to data in other files, which is not followed; save the arrays in the file"


def read(body: bytes, budget: MemoryBudget) -> Value:
    return _Reader(body, budget).tree()


class _Reader:
    def __init__(self, body: bytes, budget: MemoryBudget) -> None:
        self._h5py = require_extra("h5py", "matlab")
        self._budget = budget
        self._from_matlab = body.startswith(b"MATLAB")
        allow_memory(0)
        self._file = self._h5py.File(io.BytesIO(body), "r")

    def tree(self) -> Value:
        return self._node(self._file, depth=0)

    def _node(self, node: Any, depth: int) -> Value:
        self._budget.allow_depth(depth)
        if "OCTAVE_NEW_FORMAT" in node.attrs:
            raise UnknownFormatError("received Octave's own HDF5 layout; save with: save -v7 FILE VARIABLE")
        if "MATLAB_sparse" in node.attrs:
            return values.SPARSE
        if "MATLAB_object_decode" in node.attrs:
            return values.OBJECT
        if isinstance(node, self._h5py.Group):
            return self._group(node, depth)
        if not isinstance(node, self._h5py.Dataset):
            return values.OBJECT
        if _NO_COORDINATES in str(node.attrs.get("NAME")):
            return {}
        data = self._dataset(node, depth)
        return self._with_dimensions(node, data, depth) if node.shape and len(node.shape) > 1 else data

    def _with_dimensions(self, dataset: Any, data: Value, depth: int) -> Value:
        """netCDF names an array's axes by attaching a scale to each."""
        if "DIMENSION_LIST" not in dataset.attrs or not all(map(len, dataset.dims)):
            return data
        scales = {dim[0].name.rpartition("/")[2]: dim[0] for dim in dataset.dims}
        self._budget.spend_items(len(scales))
        coords: dict[str, Value] = {
            name: {"data": self._dataset(scale, depth + 1)}
            for name, scale in scales.items()
            if _NO_COORDINATES not in str(scale.attrs.get("NAME"))
        }
        return {"dims": values.words(scales), "data": data, "coords": coords}

    def _group(self, group: Any, depth: int) -> Value:
        self._budget.spend_items(len(group))
        fields = {}
        for name in group:
            link = group.get(name, getlink=True)
            if isinstance(link, self._h5py.ExternalLink):
                raise UnreadableError(_OUTSIDE)
            # A soft link may lead through an external one. MATLAB's own groups start with #.
            if isinstance(link, self._h5py.HardLink) and not name.startswith("#"):
                fields[name] = self._node(child := group[name], depth + 1)
                if isinstance(child, self._h5py.Dataset):
                    fields |= {f"{name}.{key}": ids for key, ids in self._id_attributes(child).items()}
        fields = self._id_attributes(group) | fields
        if "pandas_type" in group.attrs:
            raise UnknownFormatError("received pandas' own HDF5 layout; save with to_parquet or to_csv")
        return values.struct(fields, self._budget)

    def _id_attributes(self, node: Any) -> dict[str, Value]:
        """Ids are often kept in attributes, which are otherwise not read."""
        found: dict[str, Value] = {}
        for name in node.attrs:
            if len(name) > 1 and (role_of(name) in ("k", "j") or name in ("index", "rows", "columns")):
                ids = np.asarray(node.attrs[name])
                is_text = ids.dtype.kind in "SU" or all(isinstance(each, str | bytes) for each in ids.flat)
                if ids.ndim == 1 and len(ids) > 1 and (is_text or ids.dtype.kind in "iu"):
                    self._budget.spend(ids.nbytes, "the file's arrays")
                    found[name] = values.text_array(ids, self._budget) if is_text else ids
        return found

    def _dataset(self, dataset: Any, depth: int) -> Value:
        if dataset.is_virtual or dataset.external:
            raise UnreadableError(_OUTSIDE)
        matlab_class = dataset.attrs.get("MATLAB_class", "")
        matlab_class = matlab_class.decode() if isinstance(matlab_class, bytes) else str(matlab_class)
        if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        dtype = dataset.dtype
        is_cell = self._h5py.check_ref_dtype(dtype) is self._h5py.Reference
        is_pair = {name.lower() for name in dtype.names or ()} in _PART_NAMES and not dtype.hasobject
        is_text = self._h5py.check_string_dtype(dtype) is not None
        if not (is_cell or is_pair or is_text or dtype.kind in "biufc"):
            return values.OBJECT

        count = math.prod(dataset.shape)
        size = max(count, math.prod(dataset.chunks or ())) * dtype.itemsize
        self._budget.spend(size, "the file's arrays")
        self._budget.spend_items(count if is_cell else 0)
        allow_memory(size)
        array = np.asarray(dataset[...])
        if matlab_class or self._from_matlab:
            array = array.T  # MATLAB stores its axes in reverse.
        if is_text:
            return values.text_array(array, self._budget)
        if matlab_class == "char":
            return values.char_rows(np.atleast_2d(array), self._budget)
        if is_cell:
            cells = [self._node(self._file[reference], depth + 1) for reference in array.flat]
            return values.cell_array(cells, array.shape, "C")
        if is_pair:
            imag, real = sorted(dtype.names, key=str.lower)
            return values.complex_from(array[real], array[imag], self._budget)
        if matlab_class == "logical":
            return array.astype(bool)
        attributes = {name: dataset.attrs[name] for name in cf_packing.ATTRIBUTES if name in dataset.attrs}
        if not attributes or dtype.kind not in "iuf":
            return array
        self._budget.spend(size := cf_packing.BYTES_A_VALUE * count, "the file's arrays, unpacked")
        allow_memory(size)
        return cf_packing.unpacked(array, attributes)
