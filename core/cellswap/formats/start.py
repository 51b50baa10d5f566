"""The `start` option."""

import re

from cellswap.errors import InvalidInputError
from cellswap.formats.common.wording import quoted

_INDEX = re.compile(r"[0-9]{1,9}")


def parse_start(text: str) -> list[int | None]:
    """`0,2,,1` is a station index a user, and nothing for the unserved. A JSON list is taken too."""
    text = text.strip()
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    vector: list[int | None] = []
    for position, entry in enumerate(map(str.strip, text.split(","))):
        if entry in ("", "null"):
            vector.append(None)
        elif _INDEX.fullmatch(entry):
            vector.append(int(entry))
        else:
            raise InvalidInputError(
                f"start[{position}] is {quoted(entry)}, expected a station index from 0, or nothing for an "
                "unserved user, as in 0,2,,1"
            )
    return vector
