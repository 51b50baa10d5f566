"""JSON values to arrays."""

import re
from itertools import chain
from types import NoneType
from typing import Any

import numpy as np

from cellswap.formats.budget import MemoryBudget
from cellswap.formats.json_text import parse_json
from cellswap.formats.values import Unusable, Value, cell_array, struct
from cellswap.formats.wording import index_text, quoted

_BARE_ZERO = re.compile(rb"[\[,]0[,\]]")
_NEAR_EPSILON = 1e-13


def read_json(text: bytes, link_depth: int, budget: MemoryBudget) -> Value:
    """`link_depth` says how many levels of lists lie above a link, should the links differ in size."""
    return _value(parse_json(text, budget), link_depth, budget)


def zeros_may_be_rounded(text: bytes, gains: Any) -> bool:
    """Octave's jsonencode writes any number below 2.2e-16 as a bare 0, which would block a weak link."""
    weakest = np.min(gains, where=gains > 0, initial=np.inf)
    return bool(np.finfo(float).eps <= weakest < _NEAR_EPSILON and _BARE_ZERO.search(text))


def _value(item: object, link_depth: int | None, budget: MemoryBudget) -> Value:
    if isinstance(item, dict):
        budget.spend_items(len(item))
        return struct({key: _value(child, link_depth, budget) for key, child in item.items()}, budget)

    shape: list[int] = []
    level: list[Any] = [item]
    links = None
    while True:
        if len(shape) == link_depth:
            links = level
        types = set(map(type, level))
        if types != {list} or len(lengths := set(map(len, level))) > 1 or lengths == {0}:
            break
        shape.append(lengths.pop())
        level = list(chain.from_iterable(level))

    if types <= {int, float, NoneType} or types <= {bool, NoneType}:
        return _numbers(level, shape, types)
    if item == []:
        return np.empty(0)
    if dict not in types:
        if links is None or list not in types:
            return _first_fault(level, shape)
        level, shape = links, shape[:link_depth]
    budget.spend_items(len(level))
    return cell_array([None if link is None else _value(link, None, budget) for link in level], shape, "C")


def _numbers(level: list[Any], shape: list[int], types: set[type]) -> Value:
    try:
        numbers = np.array(level, bool if bool in types else float).reshape(shape)
    except OverflowError:
        return Unusable("an array with a number too large for double precision")
    if NoneType in types:
        return np.ma.masked_array(numbers, np.reshape([entry is None for entry in level], shape))
    return numbers


def _first_fault(level: list[Any], shape: list[int]) -> Unusable:
    def described(position: int) -> str:
        entry = level[position]
        if isinstance(entry, list):
            return f"a list of {len(entry)}"
        if isinstance(entry, str):
            return f"the text {quoted(entry)}"
        return "true or false" if isinstance(entry, bool) else "a number or null"

    def at(position: int) -> str:
        return index_text(np.unravel_index(position, shape))

    text = next((position for position, entry in enumerate(level) if isinstance(entry, str)), None)
    if text is not None:
        where = f"an array whose entry {at(text)} is " if shape else ""
        return Unusable(
            f"{where}{described(text)}; write numbers without quotes, and null for a blocked link"
        )
    first = described(0)
    odd = next((position for position in range(len(level)) if described(position) != first), None)
    if odd is None:
        return Unusable("an array of empty lists")
    return Unusable(f"an uneven array: entry {at(0)} is {first}, but {at(odd)} is {described(odd)}")
