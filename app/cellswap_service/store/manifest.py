"""The manifest of an append-only store, read by the rules of Redis 7 and 8 and of Valkey.

A line is a comment, or pairs of key and value in any order. Each names a `file`, its `seq` and its `type`.
Other keys are ignored, such as the `startoffset` and `endoffset` that Redis 8 writes.
"""

import os
import re
import shlex
from typing import NamedTuple

SNAPSHOT, LOG, OBSOLETE = "b", "i", "h"

_LONGEST_LINE = 1023


class Listed(NamedTuple):
    name: str
    number: int
    kind: str


def parse_manifest(content: bytes) -> list[Listed]:
    """Raises ValueError for what a server would refuse."""
    *lines, unfinished = os.fsdecode(content).split("\n")
    if unfinished and not unfinished.startswith("#"):
        raise ValueError("the last line is cut off")
    listed = [_parse_line(line) for line in lines if not line.startswith("#")]
    numbers = [0, *(file.number for file in listed if file.kind == LOG)]
    if numbers != sorted(set(numbers)) or sum(file.kind == SNAPSHOT for file in listed) > 1:
        raise ValueError("expected one snapshot at most, and logs in rising order")
    return listed


def format_manifest(listed: list[Listed]) -> str:
    return "".join(f"file {name} seq {number} type {kind}\n" for name, number, kind in listed)


def _parse_line(line: str) -> Listed:
    words = shlex.split(line)
    fields = dict(zip(map(str.lower, words[::2]), words[1::2], strict=True))
    name, kind = fields.get("file", ""), fields.get("type", "")[:1]
    number = re.match(r"[+-]?0*[1-9][0-9]*", fields.get("seq", ""))
    is_name = re.fullmatch(r"[^/\\\0]+", name)
    if not (is_name and number and kind in (SNAPSHOT, LOG, OBSOLETE) and len(line) <= _LONGEST_LINE):
        raise ValueError("expected a file's name, number and type")
    return Listed(name, int(number[0]), kind)
