"""Decompression that measures before it keeps."""

import zlib
from collections.abc import Iterator

from cellswap.errors import UnknownFormatError, UnreadableError
from cellswap.formats.common.wording import quoted
from cellswap.formats.limits import Limits

GZIP_MAGIC = b"\x1f\x8b"
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_INPUT_STEP = 2**13  # Deflate expands about a thousandfold at most, so one step yields 8 MiB at most.
_KEPT_WHILE_MEASURING = 2**24
_MOST_GZIP_MEMBERS = 2**16


def unpacked(body: bytes | memoryview, encoding: str | None, limits: Limits, limit: str) -> memoryview:
    """The body without its content encoding. A .gz file is recognised with no header to say so."""
    view = memoryview(body)
    encoding = (encoding or "identity").strip().lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise UnknownFormatError(f"received Content-Encoding {quoted(encoding)}, expected gzip or none")
    if view[:2] == GZIP_MAGIC:
        view = memoryview(inflate(view, getattr(limits, limit), limits, limit))
    elif encoding != "identity":
        raise UnreadableError(
            "Content-Encoding says gzip, but the body is not; compress it or drop the header"
        )
    if not view:
        raise UnreadableError("the body or file is empty; with curl, send a file as --data-binary @FILE")
    return view


def inflate(data: memoryview, room: int, limits: Limits, limit: str) -> bytes:
    """Inflate gzip or zlib data into the `room` that is left of the limit named `limit`."""
    kept, size = [], 0
    for piece in _pieces(data):
        size += len(piece)
        limits.enforce(limit, getattr(limits, limit) - room + size, "bytes decompressed so far")
        if size <= _KEPT_WHILE_MEASURING:
            kept.append(piece)
    return b"".join(kept if size <= _KEPT_WHILE_MEASURING else _pieces(data))


def _pieces(data: memoryview) -> Iterator[bytes]:
    position = 0
    for _ in range(_MOST_GZIP_MEMBERS):
        stream = zlib.decompressobj(_GZIP_OR_ZLIB)
        while not stream.eof:
            step = data[position : position + _INPUT_STEP]
            if not step:
                raise UnreadableError("the compressed data is cut off; send the whole file")
            try:
                yield stream.decompress(step)
            except zlib.error:
                raise UnreadableError("the compressed data is damaged; compress it again") from None
            position += len(step) - len(stream.unused_data)
        if position == len(data):
            return
    raise UnreadableError("the gzip data has too many members; compress it in one piece")
