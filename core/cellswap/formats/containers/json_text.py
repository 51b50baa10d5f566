"""JSON text to Python values, measured before it is parsed."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import orjson

from cellswap.errors import InvalidInputError, UnreadableError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.wording import quoted

_BYTES_A_VALUE, _BYTES_A_LIST, _BYTES_A_MEMBER = 24, 64, 96  # About what CPython takes.
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}",:'))
_PIECE_BYTES = 2**17
_GAP = rb"[ \t\r\n]*"
_BETWEEN_OBJECTS = re.compile(rb"\}%s,%s\{" % (_GAP, _GAP))
_BETWEEN_LINES = re.compile(rb"\}([ \t\r]*\n\s*)\{")
# As C, C++ and MATLAB print them. Microsoft's C library has -nan(ind) and 1.#INF.
_NOT_FINITE = re.compile(
    r"(?<![\w\"])[+-]?(?:inf(?:inity)?|nan|1\.#(?:inf|ind|qnan))(?![a-z\"])", re.IGNORECASE
)
_DEPTH_STEP = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")


def parse_json(text: bytes, budget: MemoryBudget) -> Any:
    """Standard JSON, and the Infinity and NaN that Python writes. A repeated key is refused."""
    structure = _measured_structure(text, budget)
    try:
        value = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        if b"Infinity" not in text and b"NaN" not in text:
            raise _unreadable(text, error) from None
    else:
        if _count_keys(value, structure.count(b"{")) == structure.count(b":"):
            return value
        del value
    # The standard library is slower, but takes those words and shows every key.
    try:
        return json.loads(text.decode(), object_pairs_hook=_without_repeats)
    except InvalidInputError:
        raise
    except (ValueError, RecursionError) as error:
        raise _unreadable(text, error) from None


def parse_json_lines(text: bytes, budget: MemoryBudget) -> Any:
    """A value a line, as a list."""
    return parse_json(b"[%s]" % _BETWEEN_LINES.sub(rb"},\1{", text), budget)


def pieces_of_list(text: memoryview, field: str) -> Iterator[bytes]:
    """A long list of objects, bare or as the only `field` of an object, as several short lists.

    The cuts are guesses. But one inside a string or an object leaves a piece that is not JSON, so if every
    piece can be parsed, they hold the very items of the whole.
    """
    opening = re.match(
        rb'%s(\{%s"%s"%s:%s)?\[(?=%s\{)' % (_GAP, _GAP, field.encode(), _GAP, _GAP, _GAP), text
    )
    if not opening or len(text) < 2 * _PIECE_BYTES:
        return
    closing = re.compile(rb"\]%s\}%s\Z" % (_GAP, _GAP) if opening[1] else rb"\]%s\Z" % _GAP)
    if not (end := closing.search(text, len(text) - 64)):
        return
    start = opening.end()
    while cut := _BETWEEN_OBJECTS.search(text, start + _PIECE_BYTES, end.start()):
        yield b"[%s}]" % text[start : cut.start()]
        start = cut.end() - 1
    yield b"[%s]" % text[start : end.start()]


def _measured_structure(text: bytes, budget: MemoryBudget) -> bytes:
    """The punctuation outside strings, once the nesting and the parsed size are known to be allowed."""
    if b"\\" in text:
        text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    structure = text.translate(None, _NOT_STRUCTURE)
    commas = structure.count(b",")
    # A member's colon and the quotes of its key are charged at the rate of brackets too.
    budget.spend(
        _BYTES_A_VALUE * commas
        + _BYTES_A_LIST * (len(structure) - commas) // 2
        + _BYTES_A_MEMBER * structure.count(b":"),
        "the parsed JSON",
    )
    structure = _outside_strings(structure)
    steps = np.frombuffer(structure.translate(_DEPTH_STEP, b'",:'), np.int8)
    budget.allow_depth(int(steps.cumsum(dtype=np.int32).max(initial=0)))
    return structure


def _outside_strings(structure: bytes) -> bytes:
    structure = structure.replace(b'""', b"")  # Most strings hold no punctuation.
    if b'"' not in structure:
        return structure
    marks = np.frombuffer(structure, np.uint8)
    is_quote = marks == ord('"')
    return bytes(marks[~(np.logical_xor.accumulate(is_quote) | is_quote)])


def _count_keys(value: object, objects: int) -> int:
    """A level at a time, stopping at the last object so that large arrays of numbers are not walked."""
    keys, level = 0, [value]
    while objects and level:
        found = [item for item in level if type(item) is dict]
        keys, objects = keys + sum(map(len, found)), objects - len(found)
        if objects:
            lists = [item for item in level if type(item) is list]
            level = list(chain(chain.from_iterable(map(dict.values, found)), chain.from_iterable(lists)))
    return keys


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise InvalidInputError(f"the JSON has the key {quoted(key)} twice in one object; keep one")
        members[key] = value
    return members


def _unreadable(text: bytes, error: Exception) -> UnreadableError:
    try:
        text.decode()
    except UnicodeDecodeError as fault:
        line = text.count(b"\n", 0, fault.start) + 1
        return UnreadableError(f"the JSON is not UTF-8 at line {line}; save it as UTF-8")
    if isinstance(error, json.JSONDecodeError):
        place = f"the JSON cannot be read at line {error.lineno}, column {error.colno}"
        word = _NOT_FINITE.search(error.doc, max(0, error.pos - 3), error.pos + 12)
        if word and word.start() <= error.pos:
            return UnreadableError(
                f"{place}: JSON has no {word[0]}; send null for a link that is blocked or was not heard"
            )
        return UnreadableError(
            f"{place}: {error.msg}; expected one complete JSON value, with no comments or trailing commas"
        )
    return UnreadableError("the JSON holds a number or a nesting too long to read")
