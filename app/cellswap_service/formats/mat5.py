"""MATLAB 5 files, which `save` writes as -v6 and -v7.

scipy.io.loadmat allocates whatever a header claims and can crash on a damaged file, so this reads
the few element types that CSI needs, with every size checked.
"""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from cellswap_service.formats import values
from cellswap_service.formats.budget import Budget
from cellswap_service.formats.compression import inflate
from cellswap_service.formats.values import Array, Value

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_STORED_AS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 4, 5, 17
_NUMERIC_CLASSES = range(6, 16)
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_MOST_AXES = 32

_Element = tuple[int, memoryview]


def read_mat5(body: memoryview, budget: Budget) -> Value:
    with values.malformed("the MATLAB file", ValueError, LookupError, StopIteration):
        if len(body) < _HEADER_BYTES:
            raise ValueError
        reader = _Reader("little" if bytes(body[126:128]) == b"IM" else "big", budget)
        return values.struct(reader.variables(body[_HEADER_BYTES:]), budget)


class _Reader:
    def __init__(self, byte_order: Literal["little", "big"], budget: Budget) -> None:
        self._byte_order = byte_order
        self._budget = budget

    def variables(self, data: memoryview) -> dict[str, Value]:
        found = {}
        for code, content in self._elements(data):
            self._budget.spend_items(1)
            if code == _COMPRESSED:
                inflated = inflate(content, self._budget.left, self._budget.limits, "max_unpacked_bytes")
                self._budget.spend(len(inflated), "the file's arrays")
                # The stream's length is used, since Octave misstates the inner one for some text.
                code, content = self._word(inflated[:4]), memoryview(inflated)[8:]
            name, value = self._matrix((code, content), depth=1)
            if name:  # MATLAB keeps the insides of objects in a nameless variable.
                found[name] = value
        return found

    def _word(self, data: bytes | memoryview) -> int:
        return int.from_bytes(data, self._byte_order)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        position = 0
        while position < len(data):
            code = self._word(data[position : position + 4])
            if code >> 16:  # A small element: size and type share a word, and the data is the next.
                code, size, start, following = code & 0xFFFF, code >> 16, position + 4, position + 8
            else:
                size, start = self._word(data[position + 4 : position + 8]), position + 8
                following = start + size + (0 if code == _COMPRESSED else -size % 8)
            if start + size > min(following, len(data)):
                raise ValueError
            yield code, data[start : start + size]
            position = following

    def _numbers(self, element: _Element) -> Array:
        code, content = element
        return np.frombuffer(content, ("<" if self._byte_order == "little" else ">") + _STORED_AS[code])

    def _matrix(self, element: _Element, depth: int) -> tuple[str, Value]:
        self._budget.allow_depth(depth)
        code, content = element
        if code != _MATRIX:
            raise ValueError
        if not content:
            return "", np.empty((0, 0))
        parts = self._elements(content)
        flags = self._word(next(parts)[1][:4])
        matlab_class = flags & 0xFF
        if matlab_class == _OPAQUE:
            return _name(next(parts)[1]), values.OBJECT
        sizes = self._numbers(next(parts))
        if sizes.dtype.kind == "f" or len(sizes) > _MOST_AXES or (sizes < 0).any():
            raise ValueError
        shape = sizes.tolist()
        name = _name(next(parts)[1])
        if matlab_class in _NUMERIC_CLASSES:
            return name, self._numeric(parts, shape, flags)
        if matlab_class == _CELL:
            return name, values.cell_array(self._children(parts, math.prod(shape), depth), shape, "F")
        if matlab_class == _STRUCT:
            return name, self._struct(parts, shape, depth)
        return name, {_CHAR: values.TEXT, _SPARSE: values.SPARSE}.get(matlab_class, values.OBJECT)

    def _numeric(self, parts: Iterator[_Element], shape: list[int], flags: int) -> Value:
        self._budget.limits.enforce("max_unpacked_bytes", math.prod(shape), "numbers that a header announces")
        real = self._numbers(next(parts)).reshape(shape, order="F")
        if flags & _IS_COMPLEX:
            return values.complex_from(
                real, self._numbers(next(parts)).reshape(shape, order="F"), self._budget
            )
        return real.astype(bool) if flags & _IS_LOGICAL else real

    def _children(self, parts: Iterator[_Element], count: int, depth: int) -> list[Value]:
        self._budget.spend_items(count)
        return [self._matrix(next(parts), depth + 1)[1] for _ in range(count)]

    def _struct(self, parts: Iterator[_Element], shape: list[int], depth: int) -> Value:
        width, packed_names = self._word(next(parts)[1][:4]), next(parts)[1]
        if not packed_names:
            return {}
        starts = range(0, len(packed_names), width)
        self._budget.spend_items(len(starts))
        names = [_name(packed_names[start : start + width]) for start in starts]
        children = self._children(parts, math.prod(shape) * len(names), depth)
        records = [
            values.struct(dict(zip(names, children[start : start + len(names)], strict=True)), self._budget)
            for start in range(0, len(children), len(names))
        ]
        return records[0] if len(records) == 1 else values.cell_array(records, shape, "F")


def _name(data: memoryview) -> str:
    return bytes(data[:128]).split(b"\0")[0].decode(errors="replace")
