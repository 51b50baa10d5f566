"""Which reader a body goes to. Its content decides, since clients mislabel it."""

import re
from dataclasses import dataclass
from typing import Any, TypeAlias

from cellswap.errors import UnknownFormatError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Roster
from cellswap.formats.common.values import Value, flattened
from cellswap.formats.common.wording import FORMATS
from cellswap.formats.containers import archive, npy
from cellswap.formats.containers.json_text import parse_json, parse_json_lines
from cellswap.formats.containers.mat5 import read_mat5
from cellswap.formats.containers.octave_text import BLOCK_START, read_octave_text
from cellswap.formats.containers.subprocess_call import read_isolated
from cellswap.formats.containers.text import narrowed, wide_encoding
from cellswap.formats.json_csi import read_document
from cellswap.formats.reading import Reading
from cellswap.formats.slots import Contents
from cellswap.formats.tables.read import read_sheets, read_table, read_text
from cellswap.formats.tables.table import Table
from cellswap.model.network import Network

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_MAT5_VERSION = (b"\x00\x01IM", b"\x01\x00MI")
_SNIFFED = 1024
_JSON_START = re.compile(rb'\s*(\{|//|/\*|\[\s*([\[\]{"\d.-]|null|true|false|NaN|Inf|$))')
_FIRST_RECORD = re.compile(rb"\s*\{")
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NOT_READ = {
    rb"Octave-1-": "Octave's binary format; save with: save -v7 FILE VARIABLE",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as a plain .xlsx, or as CSV",
    rb"SQLite format 3": "an SQLite database; export its table, as with: sqlite3 -header -csv FILE "
    "'select * from lteuersrprsrq' for ns3-oran",
    rb"ARROW1|FEA1": "a Feather file; save it as Parquet",
    rb"CDF[\x01\x02\x05]": "classic netCDF; save the array with numpy.savez",
    rb"\x80[\x02-\x05]": "a pickle, which is never opened; save the array with numpy.save",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|\x1f\x8b": "compressed data; send it plain, or gzipped once",
    rb"\S+\.(npy|npz|mat|json|csv|txt|xlsx|parquet|h5)$": "only a file's name; use curl --data-binary @FILE",
}


@dataclass(slots=True)
class Document:
    """JSON, or the like that a caller holds."""

    value: Any
    text: bytes | None = None


@dataclass(slots=True)
class Workbook:
    sheets: dict[str, list[list[str]]]


Parsed: TypeAlias = Contents | Workbook | Table | Document | bytes
"""As far as a file can be read without a network. Bytes are a table's text, or JSON with a record a line."""


def parse(body: memoryview, budget: MemoryBudget) -> Parsed:
    head = bytes(body[:_SNIFFED])
    if (arrays := _read_arrays(head, body, budget)) is not None:
        return Contents(flattened(arrays))
    if head.startswith(archive.MAGIC):
        return Workbook(read_isolated("workbook", body, budget.limits))
    if head.startswith(b"PAR1") and _BINARY.search(head):
        names, columns, index_count, across = read_isolated("parquet", body, budget.limits)
        return Table(names, columns, index_count, across, null_is_empty=True)
    for pattern, what in _NOT_READ.items():
        if re.match(pattern, head):
            raise UnknownFormatError(f"received {what}")

    text = narrowed(bytes(body))
    if _JSON_START.match(text):
        return text if has_record_a_line(text) else Document(parse_json(text, budget), text)
    if BLOCK_START.search(text, 0, _SNIFFED):
        return Contents(flattened(read_octave_text(text, budget)))
    if _BINARY.search(text, 0, _SNIFFED):
        raise UnknownFormatError(f"received binary data in an unknown format; expected {FORMATS}")
    return text


def has_record_a_line(text: bytes) -> bool:
    start = _FIRST_RECORD.match(text)
    end = text.find(b"\n", start.end()) if start else -1
    return (
        end > 0
        and text[max(0, end - _SNIFFED) : end].rstrip().endswith(b"}")
        and bool(_FIRST_RECORD.match(text, end))
    )


def is_text_of_lines(head: bytes) -> bool:
    """Whether a file that starts so can be read a line at a time."""
    encoding = wide_encoding(head[:64])
    text = narrowed(head.decode(encoding, "replace").encode() if encoding else head)
    if _JSON_START.match(text):
        return has_record_a_line(text)
    is_other = head.startswith(b"MATLAB") or any(re.match(pattern, head[:_SNIFFED]) for pattern in _NOT_READ)
    return not (is_other or BLOCK_START.search(text, 0, _SNIFFED) or _BINARY.search(text, 0, _SNIFFED))


def contents_of(parsed: Parsed, network: Network, reading: Reading, budget: MemoryBudget) -> Contents:
    """The file's arrays, with tables put in the network's order."""
    if isinstance(parsed, Contents):
        return parsed
    if isinstance(parsed, bytes) and has_record_a_line(parsed):
        parsed = Document(parse_json_lines(parsed, budget), parsed)
    if isinstance(parsed, Document):
        contents = read_document(parsed.value, network, reading, budget)
        contents.text = parsed.text
        return contents
    warnings: list[str] = []
    if isinstance(parsed, Workbook):
        variables = read_sheets(parsed.sheets, network, reading, budget, warnings)
    elif isinstance(parsed, Table):
        variables = read_table(parsed, Roster.of(network), reading, budget, warnings)
    else:
        variables = read_text(parsed, network, reading, budget, warnings)
    return Contents(variables, warnings, is_ordered=True, text=parsed if isinstance(parsed, bytes) else None)


def _read_arrays(head: bytes, body: memoryview, budget: MemoryBudget) -> "Value | None":
    if head.startswith(npy.MAGIC):
        return npy.read_npy(body, budget)
    if head.startswith(archive.MAGIC):
        whole = bytes(body)
        return archive.read_npz(whole, budget) if archive.archive_kind(whole, budget) == "npz" else None
    if head[124:128] in _MAT5_VERSION or head.startswith(b"MATLAB 5.0 MAT-file"):
        return read_mat5(body, budget)
    # HDF5 starts after a user block of any content, whose size is a power of two.
    starts = (0, *(2**power for power in range(9, len(body).bit_length())))
    if head.startswith(b"MATLAB 7.3 MAT-file") or any(body[at : at + 8] == _HDF5_MAGIC for at in starts):
        tree: Value = read_isolated("hdf5", body, budget.limits)
        return tree
    return None
