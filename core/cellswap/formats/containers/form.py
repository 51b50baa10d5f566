"""Form uploads, as `curl -F` and Python's `files=` send them."""

import re

from cellswap.errors import InvalidInputError, UnreadableError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.wording import listed, quoted

_START = re.compile(
    rb"(?:\r\n)?(--[ -~]{1,70})\r\n(?:[\w-]+:[^\r\n]*\r\n)*?content-disposition: *form-data", re.I
)
_FILE_NAME = re.compile(rb'; *filename="?([^"\r\n;]*)', re.I)
_FIELD_NAME = re.compile(rb'; *name="?([^"\r\n;]*)', re.I)
_LONGEST_HEADERS = 4096


def form_files(body: bytes | memoryview, budget: MemoryBudget) -> dict[str, memoryview] | None:
    """Each file under its name, or None if the body is no form."""
    start = _START.match(bytes(body[:_LONGEST_HEADERS]))
    if not start:
        return None
    data, delimiter = bytes(body), b"\r\n" + start[1]
    budget.spend_items(data.count(delimiter))
    files: dict[str, memoryview] = {}
    fields: list[str] = []
    position = start.end(1)
    while not data.startswith(b"--", position):
        gap, end = (
            data.find(b"\r\n\r\n", position, position + _LONGEST_HEADERS),
            data.find(delimiter, position),
        )
        if not 0 <= gap < end:
            raise UnreadableError("the form is cut off or damaged; send the file itself as the body")
        file_name = _FILE_NAME.search(data, position, gap)
        found = file_name or _FIELD_NAME.search(data, position, gap)
        name = found[1].decode(errors="replace") if found else ""
        if name in files:
            raise InvalidInputError(f"the form has {quoted(name)} twice; send it once")
        files[name] = memoryview(data)[gap + 4 : end]
        fields += [] if file_name else [name]
        position = end + len(delimiter)
    if fields and len(files) > 1:
        raise InvalidInputError(
            f"the form has the field {listed(map(quoted, fields))}, expected only the file; "
            "options go in the query, as in ?kind=path_loss_db"
        )
    return files
