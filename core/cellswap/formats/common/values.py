"""What every reader returns: a tree of named arrays."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cellswap.errors import CellswapError, UnreadableError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.wording import index_text, shape_text

Array: TypeAlias = NDArray[Any]
"""Numbers, masked where the input had null; or of dtype object, a cell array of arrays and None."""


@dataclass(frozen=True)
class Unusable:
    """A variable that cannot be CSI. That is a fault only if it is the one wanted."""

    description: str
    """Completes "the variable is ..."."""


@dataclass(frozen=True)
class Words(Unusable):
    """Text, which is no CSI but may list ids."""

    labels: tuple[str, ...]


Value: TypeAlias = "Array | Unusable | dict[str, Value]"
Variables: TypeAlias = dict[str, Array | Unusable]

SPARSE = Unusable("a sparse matrix; save full() of it")
OBJECT = Unusable("an object, where a plain numeric array is expected")

_BYTES_A_WORD = 64
_REAL_PART = re.compile(r"(?:(.+)_)?(real|re)")
_IMAGINARY_PART = {"real": "imag", "re": "im"}


@contextmanager
def malformed(what: str, *errors: type[Exception]) -> Iterator[None]:
    """Translate what a parser raises on a damaged file."""
    try:
        yield
    except CellswapError:
        raise
    except errors:
        raise UnreadableError(f"{what} is cut off or damaged; save it again and send all of it") from None


def words(labels: Iterable[str]) -> Words:
    return Words("text, where numbers are expected", tuple(labels))


def char_rows(codes: Array, budget: MemoryBudget) -> Words:
    """MATLAB's text: a row a word, padded with spaces."""
    rows = codes.reshape(len(codes), -1) if codes.size else codes.reshape(0, 0)
    budget.spend(_BYTES_A_WORD * len(rows) + 4 * rows.size, "the file's text")
    encoding, unit = ("utf-8", "u1") if rows.itemsize == 1 else ("utf-16-le", "<u2")
    return words(row.tobytes().decode(encoding, "replace").rstrip(" \0") for row in rows.astype(unit))


def text_array(texts: Array, budget: MemoryBudget) -> Words:
    budget.spend(_BYTES_A_WORD * texts.size + texts.nbytes, "the file's text")
    listed = texts.ravel().tolist()
    return words(text.decode(errors="replace") if isinstance(text, bytes) else text for text in listed)


def struct(fields: dict[str, Value], budget: MemoryBudget) -> Value:
    """The fields, with `real` and `imag`, or `H_real` and `H_imag`, joined into one complex array."""
    joined = dict(fields)
    for name in fields:
        if match := _REAL_PART.fullmatch(name):
            stem, part = match[1] or "", match[2]
            other = name.removesuffix(part) + _IMAGINARY_PART[part]
            if other in joined and stem not in joined:
                joined[stem] = complex_from(joined.pop(name), joined.pop(other), budget)
    return joined[""] if list(joined) == [""] else joined


def complex_from(real: "Value | None", imag: "Value | None", budget: MemoryBudget) -> Value:
    for part in (real, imag):
        if isinstance(part, Unusable):
            return part
    if not isinstance(real, np.ndarray) or not isinstance(imag, np.ndarray):
        return Unusable("a real and an imaginary part that are not both arrays")
    if real.shape != imag.shape:
        return Unusable(
            f"a real part of shape {shape_text(real.shape)} with an imaginary part of shape "
            f"{shape_text(imag.shape)}; they must agree"
        )
    kinds = {real.dtype.kind, imag.dtype.kind}
    if kinds == {"O"}:
        pairs = zip(real.flat, imag.flat, strict=True)
        links = [None if a is None and b is None else complex_from(a, b, budget) for a, b in pairs]
        return cell_array(links, real.shape, "C")
    if not kinds <= set("iuf"):
        return Unusable("a real and an imaginary part that are not both real numbers")
    single = real.dtype.name == imag.dtype.name == "float32"
    dtype = np.dtype(np.complex64 if single else np.complex128)
    # The parts were paid for when they were read, and are dropped after this.
    budget.spend(max(0, real.size * dtype.itemsize - real.nbytes - imag.nbytes), "the complex array")
    joined = np.empty(real.shape, dtype)
    joined.real, joined.imag = real, imag
    if np.ma.isMaskedArray(real) or np.ma.isMaskedArray(imag):
        return np.ma.masked_array(joined, np.ma.getmaskarray(real) | np.ma.getmaskarray(imag))
    return joined


def cell_array(items: "Sequence[Value | None]", shape: Sequence[int], order: Literal["C", "F"]) -> Value:
    """Items as an array of dtype object. A cell of equal cells, as in H{k}{j}, becomes one with both axes."""
    if items and all(isinstance(item, Words) and len(item.labels) == 1 for item in items):
        return words(item.labels[0] for item in items if isinstance(item, Words))
    cells = np.empty(len(items), object)
    inner_shapes = set()
    for position, item in enumerate(items):
        if isinstance(item, Unusable | dict):
            fault = item.description if isinstance(item, Unusable) else "a record other than real and imag"
            at = index_text(np.unravel_index(position, shape, order=order))
            return Unusable(f"a list or cell array whose entry {at} is {fault[:200]}")
        inner_shapes.add(item.shape if item is not None and item.dtype == object else None)
        cells[position] = item
    cells = cells.reshape(shape, order=order)
    if inner_shapes <= {None}:
        return cells
    if len(inner_shapes) > 1:
        return Unusable("a cell array of cell arrays that differ in size")
    nested = np.stack(list(cells.flat))
    return nested.reshape(cells.squeeze().shape + nested[0].squeeze().shape)


def flattened(value: Value, name: str = "") -> Variables:
    """Every leaf of the tree under its dotted name. A bare array has the empty name."""
    if not isinstance(value, dict):
        return {name: value}
    leaves: Variables = {}
    for field, child in value.items():
        leaves |= flattened(child, f"{name}.{field[:160]}".strip("."))
    return leaves
