"""Octave's text format, which a bare `save` writes."""

import math
import re
from collections.abc import Iterator

import numpy as np

from cellswap.errors import UnknownFormatError
from cellswap.formats.common import values
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.values import Value
from cellswap.formats.common.wording import quoted

BLOCK_START = re.compile(rb"^# name: ([^\r\n]{0,128})\r?\n# type: (?:global )?([^\r\n]{0,64})\r?\n", re.M)
_SHAPE = re.compile(rb"# rows: (\d+)\s+# columns: (\d+)|# ndims: \d+\s+?^([ \d]{1,400})|", re.M)
_FIELD_COUNT = re.compile(rb"\s*# length: (\d+)")
_TEXT_ROW = re.compile(rb"^# length: \d+\r?\n([^\r\n]*)", re.M)
_LONGEST_RANGE = 2**16
_NUMERIC = re.compile(r"(float |u?int\d+ |bool )?(complex )?(matrix|scalar)|bool|null_matrix")
_SKIPPED = re.compile(r".*(string|range|diagonal matrix|permutation matrix)")
_PAIRS_APART = bytes.maketrans(b"(,)", b"   ")
_RESAVE = "save with: save -v7 FILE VARIABLE"

_Block = tuple[str, str, bytes]


def read_octave_text(text: bytes, budget: MemoryBudget) -> Value:
    budget.spend_items(text.count(b"# name: "))
    budget.spend(8 * sum(map(text.count, (b" ", b"\t", b"\n", b","))), "the file's arrays")
    with values.malformed("the Octave text file", ValueError, StopIteration):
        if not text.endswith(b"\n"):
            raise ValueError
        parts = BLOCK_START.split(text)
        names, types = (map(bytes.decode, parts[start::3]) for start in (1, 2))
        blocks = zip(names, types, parts[3::3], strict=True)
        return values.struct({block[0]: _value(block, blocks, 1, budget) for block in blocks}, budget)


def _value(block: _Block, following: Iterator[_Block], depth: int, budget: MemoryBudget) -> Value:
    """A cell or struct takes its children from the blocks that follow it."""
    budget.allow_depth(depth)
    _, type_name, content = block
    header = _SHAPE.match(content)
    assert header  # The pattern's last alternative is empty, for scalars.
    shape = [int(size) for size in b" ".join(filter(None, header.groups())).split()]
    data = content[header.end() :]

    def children(count: int) -> Iterator[tuple[str, Value]]:
        for _ in range(count):
            child = next(following, None)
            if child is None:
                raise ValueError
            yield child[0], _value(child, following, depth + 1, budget)

    if type_name == "cell":
        return values.cell_array([cell for _, cell in children(math.prod(shape))], shape, "F")
    if type_name in ("scalar struct", "struct") and (fields := _FIELD_COUNT.match(data)):
        return values.struct(dict(children(int(fields[1]))), budget)
    if _NUMERIC.fullmatch(type_name):
        numbers = _numbers(data, type_name)
        # A matrix is written by rows, and an array with more axes in column order.
        return numbers.reshape(shape, order="C" if header[1] else "F")
    if type_name.endswith("string") and (rows := _TEXT_ROW.findall(content)):
        return values.words(row.decode(errors="replace").rstrip() for row in rows)
    if type_name.endswith("range") and (counted := _range(data)) is not None:
        budget.spend(counted.nbytes, "the file's arrays")
        return counted
    if type_name.startswith("sparse"):
        return values.SPARSE
    if _SKIPPED.fullmatch(type_name):
        return values.Unusable(f"an Octave {quoted(type_name)}, where a full matrix is expected")
    raise UnknownFormatError(f"the Octave text file holds a {quoted(type_name)}; {_RESAVE}")


def _range(data: bytes) -> values.Array | None:
    """Such as the ids 3:-1:1. It is written as its start, its limit and its step."""
    start, limit, step = map(float, data.partition(b"\n")[2].split()[:3])
    steps = (limit - start) / step if step else -1
    return start + step * np.arange(int(steps + 1e-9) + 1) if 0 <= steps < _LONGEST_RANGE else None


def _numbers(data: bytes, type_name: str) -> values.Array:
    data = data.translate(_PAIRS_APART).replace(b"NA", b"NaN").strip()
    numbers = np.fromstring(data, sep=" ") if data else np.empty(0)
    if "complex" in type_name:
        return numbers.view(np.complex128)
    return numbers.astype(bool) if type_name.startswith("bool") else numbers
