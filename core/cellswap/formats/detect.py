"""Which reader a body goes to. Its content decides, since clients mislabel it."""

import re
from dataclasses import dataclass, field

from cellswap.errors import InvalidInputError, UnknownFormatError
from cellswap.formats import npy
from cellswap.formats.axes import split_link_axes
from cellswap.formats.budget import MemoryBudget
from cellswap.formats.hdf5 import read_hdf5
from cellswap.formats.json_csi import read_json
from cellswap.formats.mat5 import read_mat5
from cellswap.formats.npz import read_npz
from cellswap.formats.octave_text import BLOCK_START, read_octave_text
from cellswap.formats.table import read_table
from cellswap.formats.text import narrowed
from cellswap.formats.values import Array, Unusable, Value, flattened
from cellswap.formats.wording import FORMATS
from cellswap.network import Network

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_MAT5_VERSION = (b"\x00\x01IM", b"\x01\x00MI")
_SNIFFED = 1024
_JSON_START = re.compile(rb'\s*(\{|//|/\*|\[\s*([\[\]{"\d.-]|null|true|false|NaN|Inf|$))')
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NOT_READ = {
    rb"Octave-1-": "Octave's binary format; save with: save -v7 FILE VARIABLE",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    rb"\x80[\x02-\x05]": "a pickle, which is never opened; save the array with numpy.save",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|\x1f\x8b": "compressed data; send it plain, or gzipped once",
    rb"\S+\.(npy|npz|mat|json|csv)$": "only a file's name; with curl, use --data-binary @FILE",
}


@dataclass(slots=True)
class Contents:
    variables: dict[str, Array | Unusable]
    warnings: list[str] = field(default_factory=list)
    json_text: bytes | None = None


def read_contents(body: memoryview, network: Network, axes: str | None, budget: MemoryBudget) -> Contents:
    head = bytes(body[:_SNIFFED])
    binary = _read_binary(head, body, budget)
    if binary is not None:
        return Contents(flattened(binary))
    for pattern, what in _NOT_READ.items():
        if re.match(pattern, head):
            raise UnknownFormatError(f"received {what}")

    text = narrowed(bytes(body))
    if _JSON_START.match(text):
        link_depth = len(split_link_axes(axes or "kj")[0])
        return Contents(flattened(read_json(text, link_depth, budget)), json_text=text)
    if BLOCK_START.search(text, 0, _SNIFFED):
        return Contents(flattened(read_octave_text(text, budget)))
    if _BINARY.search(text, 0, _SNIFFED):
        raise UnknownFormatError(f"received binary data in an unknown format; expected {FORMATS}")
    warnings: list[str] = []
    table = read_table(text, network, axes == "jk", warnings)
    if axes not in (None, "kj", "jk"):
        raise InvalidInputError("a table holds one K x J slot, so axes must be kj or jk; send more as .npy")
    return Contents({"": table}, warnings)


def _read_binary(head: bytes, body: memoryview, budget: MemoryBudget) -> "Value | None":
    if head.startswith(npy.MAGIC):
        return npy.read_npy(body, budget)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_npz(bytes(body), budget)
    if _HDF5_MAGIC in (head[:8], head[512:520]) or head.startswith(b"MATLAB 7.3 MAT-file"):
        return read_hdf5(body, budget.limits)
    if head[124:128] in _MAT5_VERSION or head.startswith(b"MATLAB 5.0 MAT-file"):
        return read_mat5(body, budget)
    return None
