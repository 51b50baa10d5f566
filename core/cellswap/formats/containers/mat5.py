"""MATLAB 5 files, which `save` writes as -v6 and -v7.

scipy.io.loadmat allocates whatever a header claims and can crash on a damaged file, so this reads
the few element types that CSI needs, with every size checked.
"""

import math
from typing import Literal

import numpy as np

from cellswap.formats.common import values
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.values import Array, Value
from cellswap.formats.containers.compression import inflate

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_STORED_AS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_UTF8 = 16
_TEXT_AS = {1: "u1", 2: "u1", 4: "u2", _UTF8: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 4, 5, 17
_NUMERIC_CLASSES = range(6, 16)
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_MOST_AXES = 32


def read_mat5(body: memoryview, budget: MemoryBudget) -> Value:
    with values.malformed("the MATLAB file", ValueError, LookupError):
        file = _Stream(body, "little" if bytes(body[126:128]) == b"IM" else "big", budget)
        file.take(_HEADER_BYTES)
        found = {}
        while not file.is_finished:
            budget.spend_items(1)
            name, value = file.variable()
            if name:  # MATLAB keeps the insides of objects in a nameless variable.
                found[name] = value
        return values.struct(found, budget)


class _Stream:
    """Reads elements in turn. A matrix ends where its parts do: Octave overstates the size of some text."""

    def __init__(self, data: memoryview, byte_order: Literal["little", "big"], budget: MemoryBudget) -> None:
        self._data = data
        self._byte_order = byte_order
        self._budget = budget
        self._position = 0

    @property
    def is_finished(self) -> bool:
        return self._position == len(self._data)

    def take(self, size: int) -> memoryview:
        if not 0 <= size <= len(self._data) - self._position:
            raise ValueError
        self._position += size
        return self._data[self._position - size : self._position]

    def variable(self) -> tuple[str, Value]:
        code = self._word()
        if code != _COMPRESSED:
            return self._matrix(code, depth=1)
        budget = self._budget
        inflated = inflate(self.take(self._word()), budget.left, budget.limits, "max_unpacked_bytes")
        budget.spend(len(inflated), "the file's arrays")
        inner = _Stream(memoryview(inflated), self._byte_order, budget)
        return inner._matrix(inner._word(), depth=1)

    def _word(self) -> int:
        return int.from_bytes(self.take(4), self._byte_order)

    def _element(self) -> tuple[int, memoryview]:
        code = self._word()
        if code >> 16:  # A small element: size and type share a word, and the data is the next.
            return code & 0xFFFF, self.take(4)[: code >> 16]
        content = self.take(self._word())
        self.take(min(-len(content) % 8, len(self._data) - self._position))
        return code, content

    def _numbers(self) -> Array:
        code, content = self._element()
        return np.frombuffer(content, ("<" if self._byte_order == "little" else ">") + _STORED_AS[code])

    def _integers(self) -> list[int]:
        numbers = self._numbers()
        if numbers.dtype.kind == "f" or len(numbers) > _MOST_AXES or (numbers < 0).any():
            raise ValueError
        return [int(number) for number in numbers]

    def _matrix(self, code: int, depth: int) -> tuple[str, Value]:
        self._budget.allow_depth(depth)
        size = self._word()
        end = self._position + size
        if code != _MATRIX:
            raise ValueError
        if not size:
            return "", np.empty((0, 0))
        flags = self._integers()[0]
        matlab_class = flags & 0xFF
        shape = [] if matlab_class == _OPAQUE else self._integers()
        name = _name(self._element()[1])
        if matlab_class in _NUMERIC_CLASSES:
            return name, self._numeric(shape, flags)
        if matlab_class == _CELL:
            return name, values.cell_array(self._children(math.prod(shape), depth), shape, "F")
        if matlab_class == _STRUCT:
            return name, self._struct(shape, depth)
        if matlab_class == _CHAR and self._position < end:
            return name, self._text(shape)
        self.take(end - self._position)
        return name, {_CHAR: values.words(()), _SPARSE: values.SPARSE}.get(matlab_class, values.OBJECT)

    def _text(self, shape: list[int]) -> Value:
        code, content = self._element()
        if code == _UTF8 and len(content) != math.prod(shape):  # The shape counts characters, not bytes.
            codes = np.frombuffer(bytes(content).decode(errors="replace").encode("utf-16-le"), "<u2")
        else:
            codes = np.frombuffer(content, ("<" if self._byte_order == "little" else ">") + _TEXT_AS[code])
        rows = shape[0] if codes.size == math.prod(shape) and codes.size else 1
        return values.char_rows(codes.reshape((rows, codes.size // rows), order="F"), self._budget)

    def _numeric(self, shape: list[int], flags: int) -> Value:
        self._budget.limits.enforce("max_unpacked_bytes", math.prod(shape), "numbers that a header announces")
        real = self._numbers().reshape(shape, order="F")
        if flags & _IS_COMPLEX:
            return values.complex_from(real, self._numbers().reshape(shape, order="F"), self._budget)
        return real.astype(bool) if flags & _IS_LOGICAL else real

    def _children(self, count: int, depth: int) -> list[Value]:
        self._budget.spend_items(count)
        return [self._matrix(self._word(), depth + 1)[1] for _ in range(count)]

    def _struct(self, shape: list[int], depth: int) -> Value:
        width, packed_names = self._integers()[0], self._element()[1]
        if not packed_names:
            return {}
        starts = range(0, len(packed_names), width)
        self._budget.spend_items(len(starts))
        names = [_name(packed_names[start : start + width]) for start in starts]
        children = self._children(math.prod(shape) * len(names), depth)
        records = [
            values.struct(dict(zip(names, children[start : start + len(names)], strict=True)), self._budget)
            for start in range(0, len(children), len(names))
        ]
        return records[0] if len(records) == 1 else values.cell_array(records, shape, "F")


def _name(data: memoryview) -> str:
    return bytes(data[:128]).split(b"\0")[0].decode(errors="replace")
