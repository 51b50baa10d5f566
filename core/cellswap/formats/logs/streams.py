"""A file's lines, read as they are needed: gzipped or not, in any Unicode encoding."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

from cellswap.errors import UnreadableError
from cellswap.formats.containers.compression import GZIP_MAGIC
from cellswap.formats.containers.text import wide_encoding

_LONGEST_LINE = 2**26
_SNIFFED = 64

Opener = Callable[[], IO[bytes]]


def head_of(opener: Opener, size: int) -> bytes:
    with _unpacked(opener) as file:
        return file.read(size)


def lines_of(opener: Opener) -> Iterator[str]:
    """Bytes that are not UTF-8 become lone surrogates, since they matter only in an id."""
    encoding = wide_encoding(head_of(opener, _SNIFFED))
    with (
        _unpacked(opener) as file,
        io.TextIOWrapper(file, encoding or "utf-8", "strict" if encoding else "surrogateescape") as text,
    ):
        yield text.readline(_LONGEST_LINE).lstrip("\ufeff")
        for line in iter(partial(text.readline, _LONGEST_LINE), ""):
            if line != "\x1a":
                yield line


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
