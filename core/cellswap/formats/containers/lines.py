"""A file's lines, read as they are needed: gzipped or not, in Unicode or a legacy code page."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO

from cellswap.errors import UnreadableError
from cellswap.formats.containers.compression import GZIP_MAGIC
from cellswap.formats.containers.text import likeliest_code_page, wide_encoding

_LONGEST_LINE = 2**26
_SNIFFED = 64
_SAMPLED_BYTES = 2**20

Opener = Callable[[], IO[bytes]]


def head_of(opener: Opener, size: int) -> bytes:
    with _unpacked(opener) as file:
        return file.read(size)


def code_page_of(opener: Opener, ids: Sequence[str]) -> str:
    """Empty if the file starts as Unicode."""
    head = head_of(opener, _SAMPLED_BYTES)
    if head.isascii() or wide_encoding(head[:_SNIFFED]):
        return ""
    return likeliest_code_page(head if len(head) < _SAMPLED_BYTES else head.rpartition(b"\n")[0], ids)


def lines_of(opener: Opener, code_page: str = "") -> Iterator[str]:
    """Bytes that do not fit the encoding become lone surrogates, since they matter only in an id."""
    wide = wide_encoding(head_of(opener, _SNIFFED))
    with (
        _unpacked(opener) as file,
        io.TextIOWrapper(file, wide or code_page or "utf-8", "strict" if wide else "surrogateescape") as text,
    ):
        yield text.readline(_LONGEST_LINE).lstrip("\ufeff")
        yield from filter("\x1a".__ne__, iter(partial(text.readline, _LONGEST_LINE), ""))


@contextmanager
def _unpacked(opener: Opener) -> Iterator[IO[bytes] | gzip.GzipFile]:
    try:
        with opener() as file:
            is_packed = file.read(2) == GZIP_MAGIC
            file.seek(0)
            yield gzip.GzipFile(fileobj=file, mode="rb") if is_packed else file
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError):
        raise UnreadableError("the file is cut off or damaged; save it again") from None
    except OSError as error:
        raise UnreadableError(f"cannot read {error.filename or 'the file'}: {error.strerror}") from None
