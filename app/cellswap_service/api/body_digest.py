"""What tells a repeated body from another."""

import re

from xxhash import xxh3_128

_BOUNDARY = re.compile(rb'multipart/.*boundary="?([^";\s]{1,70})', re.I)


class _FormDigest:
    """Leaves out the boundary, which a client draws afresh each time that it sends the same file."""

    def __init__(self, boundary: bytes) -> None:
        self._delimiter = b"--" + boundary
        self._hash = xxh3_128()
        self._tail = b""

    def update(self, chunk: bytes) -> None:
        *parts, rest = (self._tail + chunk).split(self._delimiter)
        kept = len(self._delimiter) - 1  # It may be the start of a delimiter.
        self._hash.update(b"--".join([*parts, rest[:-kept]]))
        self._tail = rest[-kept:]

    def digest(self) -> bytes:
        self._hash.update(self._tail)
        self._tail = b""
        return self._hash.digest()


def digest_for(content_type: bytes) -> "xxh3_128 | _FormDigest":
    form = _BOUNDARY.match(content_type)
    return _FormDigest(form[1]) if form else xxh3_128()
