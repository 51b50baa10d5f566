"""JSON values to arrays."""

from functools import cache
from itertools import chain
from types import NoneType
from typing import Any

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.axes import split_link_axes
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Roster, label_text
from cellswap.formats.common.values import Unusable, Value, Words, cell_array, flattened, struct, words
from cellswap.formats.common.wording import index_text, quoted
from cellswap.formats.reading import KINDS, Reading
from cellswap.formats.slots import Contents
from cellswap.formats.tables.documents import columns_in, is_split
from cellswap.formats.tables.read import read_table
from cellswap.formats.tables.table import Table
from cellswap.model.network import Network


def read_document(document: object, network: Network, reading: Reading, budget: MemoryBudget) -> Contents:
    """Parsed JSON, or the like with arrays in it."""
    contents = Contents({}, is_document=True)
    roster = cache(lambda: Roster.of(network))
    # How many levels of lists lie above a link, should the links differ in size.
    link_depth = len(split_link_axes(reading.axes or "kj")[0])

    def from_table(table: Table, is_whole: bool) -> Value:
        variables = read_table(table, roster(), reading, budget, contents.warnings)
        contents.is_ordered, contents.is_document = True, contents.is_document and not is_whole
        (name, only), *others = variables.items()
        if is_whole and reading.variable == "data" and isinstance(document, dict) and is_split(document):
            return {"data": only}
        return dict(variables) if others or name in KINDS or name == reading.variable else only

    def tree(item: object, is_whole: bool = False) -> Value:
        try:
            if (table := columns_in(item, roster, budget)) is not None:
                return from_table(table, is_whole)
        except InvalidInputError as error:
            if is_whole:
                raise
            return Unusable(f"a table that cannot be read: {error}")
        if not isinstance(item, dict):
            return _value(item, link_depth, budget)
        budget.spend_items(len(item))
        fields = {key: _ids(key, child) or tree(child, is_whole and not key) for key, child in item.items()}
        return struct(fields, budget)

    contents.variables = flattened(tree(document, is_whole=True))
    return contents


def _ids(key: str, item: object) -> Words | None:
    """Those of users or stations that are listed as a network lists them."""
    if key not in ("users", "base_stations") or not isinstance(item, list):
        return None
    is_listed = item and all(isinstance(entry, dict) and "id" in entry for entry in item)
    return words(label_text(entry["id"]) for entry in item) if is_listed else None


def _value(item: object, link_depth: int | None, budget: MemoryBudget) -> Value:
    if isinstance(item, dict):
        budget.spend_items(len(item))
        return struct({key: _value(child, link_depth, budget) for key, child in item.items()}, budget)

    if isinstance(item, np.ndarray):
        return item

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
    if types <= {str, int} and len(shape) < 2:
        return Words(_first_fault(level, shape).description, tuple(map(label_text, level)))
    if types <= {np.ndarray, np.ma.MaskedArray} and len({part.shape for part in level}) == 1:
        return (np.stack if types == {np.ndarray} else np.ma.stack)(level).reshape(*shape, *level[0].shape)
    if types.isdisjoint((dict, np.ndarray, np.ma.MaskedArray)):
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
