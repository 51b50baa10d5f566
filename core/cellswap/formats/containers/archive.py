"""Zip archives: NumPy's .npz and Excel's .xlsx."""

import io
import zipfile
import zlib
from typing import Literal

from cellswap.errors import UnknownFormatError, UnreadableError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.values import Value, malformed, struct
from cellswap.formats.containers.npy import read_npy

MAGIC = (b"PK\x03\x04", b"PK\x05\x06")

_DIRECTORY_ENTRY = b"PK\x01\x02"
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError)


def archive_kind(body: bytes, budget: MemoryBudget) -> Literal["npz", "workbook"]:
    budget.spend_items(body.count(_DIRECTORY_ENTRY))
    with malformed("the .npz or .xlsx archive", *_ZIP_ERRORS), zipfile.ZipFile(io.BytesIO(body)) as archive:
        names = archive.namelist()
    if any(name.endswith(".npy") for name in names):
        return "npz"
    if "xl/workbook.xml" in names:
        return "workbook"
    if "[Content_Types].xml" in names or "content.xml" in names:
        raise UnknownFormatError("received an office document that is not .xlsx; save it as that, or as CSV")
    if any(name.endswith("data.pkl") for name in names):
        raise UnknownFormatError(
            "received a PyTorch file, which is a pickle; save it with numpy.save(path, tensor.numpy())"
        )
    raise UnknownFormatError(
        "received a zip archive with no .npy in it; send the file itself, plain or gzipped"
    )


def read_members(body: bytes, budget: MemoryBudget, suffix: str = "") -> dict[str, bytes]:
    """The files whose names end in `suffix`."""
    with malformed("the .npz or .xlsx archive", *_ZIP_ERRORS), zipfile.ZipFile(io.BytesIO(body)) as archive:
        members = [
            each for each in archive.infolist() if each.filename.endswith(suffix) and not each.is_dir()
        ]
        budget.spend(sum(member.file_size for member in members), "the archive's files")
        files: dict[str, bytes] = {}
        for member in members:
            # zipfile bounds the output of no other method.
            is_bounded = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if not is_bounded or member.filename in files:
                raise UnreadableError("the archive is not as NumPy writes it; save it with numpy.savez")
            with archive.open(member) as file:
                # With no size given, a member that understates its own would be inflated whole.
                files[member.filename] = file.read(member.file_size)
    return files


def read_npz(body: bytes, budget: MemoryBudget) -> Value:
    arrays: dict[str, Value] = {
        name.removesuffix(".npy"): read_npy(memoryview(content), budget)
        for name, content in read_members(body, budget, ".npy").items()
    }
    return struct(arrays, budget)
