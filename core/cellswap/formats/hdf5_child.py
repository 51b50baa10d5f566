"""The process that reads one HDF5 file: the file on stdin, its tree or its refusal pickled on stdout."""

import io
import math
import pickle
import resource
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cellswap.errors import CellswapError, UnknownFormatError, UnreadableError
from cellswap.extras import require_extra
from cellswap.formats import values
from cellswap.formats.budget import MemoryBudget
from cellswap.formats.limits import Limits
from cellswap.formats.values import Value

_BASE_CPU_S = 10
_BYTES_A_CPU_S = 2**20
_SPARE_BYTES = 2**27
_OUTSIDE = "the HDF5 file refers to data in other files, which is not followed; save the arrays in the file"


class _Reader:
    def __init__(self, body: bytes, budget: MemoryBudget) -> None:
        self._h5py = require_extra("h5py", "matlab")
        self._budget = budget
        self._from_matlab = body.startswith(b"MATLAB")
        _allow_memory(0)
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
        return self._dataset(node, depth) if isinstance(node, self._h5py.Dataset) else values.OBJECT

    def _group(self, group: Any, depth: int) -> Value:
        self._budget.spend_items(len(group))
        fields = {}
        for name in group:
            link = group.get(name, getlink=True)
            if isinstance(link, self._h5py.ExternalLink):
                raise UnreadableError(_OUTSIDE)
            # A soft link may lead through an external one. MATLAB's own groups start with #.
            if isinstance(link, self._h5py.HardLink) and not name.startswith("#"):
                fields[name] = self._node(group[name], depth + 1)
        return values.struct(fields, self._budget)

    def _dataset(self, dataset: Any, depth: int) -> Value:
        if dataset.is_virtual or dataset.external:
            raise UnreadableError(_OUTSIDE)
        matlab_class = dataset.attrs.get("MATLAB_class", "")
        matlab_class = matlab_class.decode() if isinstance(matlab_class, bytes) else str(matlab_class)
        if matlab_class == "char":
            return values.TEXT
        if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        dtype = dataset.dtype
        is_cell = self._h5py.check_ref_dtype(dtype) is self._h5py.Reference
        is_pair = set(dtype.names or ()) == {"real", "imag"} and not dtype.hasobject
        if not (is_cell or is_pair or dtype.kind in "biufc"):
            return values.OBJECT

        count = math.prod(dataset.shape)
        size = max(count, math.prod(dataset.chunks or ())) * dtype.itemsize
        self._budget.spend(size, "the file's arrays")
        self._budget.spend_items(count if is_cell else 0)
        _allow_memory(size)
        array = np.asarray(dataset[...])
        if matlab_class or self._from_matlab:
            array = array.T  # MATLAB stores its axes in reverse.
        if is_cell:
            cells = [self._node(self._file[reference], depth + 1) for reference in array.flat]
            return values.cell_array(cells, array.shape, "C")
        if is_pair:
            return values.complex_from(array["real"], array["imag"], self._budget)
        return array.astype(bool) if matlab_class == "logical" else array


def _allow_memory(size: int) -> None:
    """Cap the address space at its present size plus what reading `size` bytes takes. Linux only."""
    with suppress(OSError, ValueError):
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (used + 4 * size + _SPARE_BYTES, hard))


def main() -> None:
    limits = Limits.model_validate_json(sys.argv[1])
    body = sys.stdin.buffer.read()
    cpu_s = _BASE_CPU_S + len(body) // _BYTES_A_CPU_S
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):  # A lower limit is already in force.
        resource.setrlimit(resource.RLIMIT_CPU, (cpu_s, cpu_s))
    budget = MemoryBudget(limits)
    answer: Value | CellswapError
    try:
        answer = _Reader(body, budget).tree()
    except CellswapError as error:
        answer = error
    _allow_memory(limits.max_unpacked_bytes)
    pickle.dump(answer, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    main()
