"""NumPy's .npz: a zip archive of .npy files."""

import io
import zipfile
import zlib

from cellswap.errors import UnknownFormatError, UnreadableError
from cellswap.formats.budget import MemoryBudget
from cellswap.formats.npy import read_npy
from cellswap.formats.values import Value, malformed, struct

_DIRECTORY_ENTRY = b"PK\x01\x02"
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError)


def read_npz(body: bytes, budget: MemoryBudget) -> Value:
    budget.spend_items(body.count(_DIRECTORY_ENTRY))
    with malformed("the .npz archive", *_ZIP_ERRORS), zipfile.ZipFile(io.BytesIO(body)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise UnknownFormatError(_what_else(archive.namelist()))
        budget.spend(sum(member.file_size for member in members), "the archive's arrays")
        arrays: dict[str, Value] = {}
        for member in members:
            name = member.filename.removesuffix(".npy")
            # zipfile bounds the output of no other method.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or name in arrays:
                raise UnreadableError("the archive is not as NumPy writes it; save it with numpy.savez")
            with archive.open(member) as file:
                # With no size given, a member that understates its own would be inflated whole.
                arrays[name] = read_npy(memoryview(file.read(member.file_size)), budget)
    return struct(arrays, budget)


def _what_else(names: list[str]) -> str:
    if "[Content_Types].xml" in names or "content.xml" in names:
        return "received a spreadsheet workbook, which is not read; save the sheet as CSV"
    if any(name.endswith("data.pkl") for name in names):
        return "received a PyTorch file, which is a pickle; save it with numpy.save(path, tensor.numpy())"
    return "received a zip archive with no .npy in it; send the file itself, plain or gzipped"
