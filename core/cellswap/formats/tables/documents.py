"""The tables among JSON values: records, objects keyed by id, and each form that pandas writes."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Roster, label_text
from cellswap.formats.common.roles import role_of
from cellswap.formats.reading import KINDS
from cellswap.formats.tables.cells import is_number
from cellswap.formats.tables.table import Column, Table

_BYTES_A_CELL = 24
_PAIR = re.compile(r"\('?([^',]*)'?, '?([^',]*)'?\)")  # How pandas writes a key of two levels.
_NOT_IDS = frozenset((*KINDS, "distance_m", "real", "imag", "re", "im", "dims"))
_SPLIT_KEYS = frozenset(("columns", "data", "index", "name", "index_names", "column_names"))


def columns_in(item: object, roster: Callable[[], Roster], budget: MemoryBudget) -> Table | None:
    """None if the value is no table."""
    if isinstance(item, list):
        return _from_records(item, budget) if _are_records(item) else _from_rows(item, roster)
    if not isinstance(item, dict) or not item:
        return None
    if is_split(item):
        return _from_split(item)
    if isinstance(item.get("schema"), dict) and _are_records(item.get("data")):
        return _from_schema(item, budget)

    keys, members = list(item), list(item.values())
    if _PAIR.fullmatch(keys[0]):
        pairs = [list(pair.groups()) if (pair := _PAIR.fullmatch(key)) else key for key in keys]
        return _from_split({"index": pairs, "data": members})
    roles = set(map(role_of, keys[:256]))
    is_by_column = {"k", "j"} <= roles or (_NOT_IDS.isdisjoint(keys) and not roles.isdisjoint("kj"))
    is_keyed = is_by_column or _NOT_IDS.isdisjoint(keys)
    if is_keyed and all(isinstance(member, dict) and _is_flat(member.values()) for member in members):
        if is_by_column or _has_extra_columns(keys, members[0], roster()):
            inner = _keys_of(members, budget)
            return Table(["", *keys], [inner, *([member.get(key) for key in inner] for member in members)], 1)
        if _are_records(members):
            table = _from_records(members, budget)
            return Table(["", *table.names], [keys, *table.columns], 1, is_keyed=True)
    if is_by_column and all(map(_is_column, members)) and len(set(map(len, members))) == 1:
        return Table(keys, members)
    return None


def is_split(item: dict[str, Any]) -> bool:
    return "data" in item and not item.keys().isdisjoint(("columns", "index")) and item.keys() <= _SPLIT_KEYS


def _has_extra_columns(keys: list[str], first: dict[str, Any], roster: Roster) -> bool:
    """Whether the outer keys are the stations and more, and not the numbers of records."""
    is_record = not {"k", "j"}.isdisjoint(map(role_of, list(first)[:256]))
    has_more = len(keys) > len(roster.stations) and roster.stations.are_among(keys)
    return has_more and not is_record and not roster.users.are(keys)


def _is_flat(values: Iterable[object]) -> bool:
    return {list, dict, np.ndarray, np.ma.MaskedArray}.isdisjoint(map(type, values))


def _is_column(item: object) -> bool:
    return item.ndim == 1 if isinstance(item, np.ndarray) else isinstance(item, list) and _is_flat(item)


def _are_records(item: Any) -> bool:
    if not (isinstance(item, list) and item and all(isinstance(row, dict) for row in item)):
        return False
    return item[0].keys().isdisjoint(("real", "re")) and _is_flat(item[0].values())


def _keys_of(rows: Sequence[dict[str, Any]], budget: MemoryBudget) -> list[str]:
    keys = list(dict.fromkeys(chain.from_iterable(rows)))
    budget.spend(_BYTES_A_CELL * len(keys) * len(rows), "the table")
    return keys


def _from_records(rows: Sequence[dict[str, Any]], budget: MemoryBudget) -> Table:
    names = _keys_of(rows, budget)
    return Table(names, [[row.get(name) for row in rows] for name in names])


def _from_rows(rows: list[Any], roster: Callable[[], Roster]) -> Table | None:
    """Lists that start with an id, or lie under a list of names."""
    first = rows[0] if rows else None
    if not (isinstance(first, list) and len(first) > 1 and isinstance(first[0], str) and _is_flat(first)):
        return None
    if len(rows) > 1 and all(isinstance(name, str) and not is_number(name) for name in first):
        return _from_split({"columns": first, "data": rows[1:]})
    if not any(first[0] in ids for ids in roster()):
        return None
    return replace(_from_split({"columns": list(range(len(first))), "data": rows}), has_header=False)


def _from_schema(item: dict[str, Any], budget: MemoryBudget) -> Table:
    table, key = _from_records(item["data"], budget), item["schema"].get("primaryKey")
    if isinstance(key, list) and key == table.names[: len(key)]:
        table.index_count = len(key)
    return table


def _from_split(item: dict[str, Any]) -> Table:
    """Without `columns` it is a series. `index_names` and `column_names` are those of pandas' tight form."""
    rows, names, index = item["data"], item.get("columns"), item.get("index")
    fault = InvalidInputError(
        "expected data as a list of rows, one an entry of index, each as long as columns"
    )
    if not isinstance(rows, list | np.ndarray) or not isinstance(names, list | None):
        raise fault
    columns: list[Column]
    if names is None:
        names, columns = [item["name"] if item.get("name") in tuple(KINDS) else "0"], [rows]
    elif isinstance(rows, np.ndarray) and rows.shape[1:] == (len(names),):
        columns = list(rows.T)
    elif all(isinstance(row, list) and len(row) == len(names) for row in rows):
        columns = list(zip(*rows, strict=True)) or [[] for _ in names]
    else:
        raise fault
    if index is not None and (not isinstance(index, list) or len(index) != len(rows)):
        raise fault
    levels: list[Column] = [index] if index else []
    if index and all(isinstance(entry, list) and len(entry) == len(index[0]) for entry in index):
        levels = list(zip(*index, strict=True))
    # pivot_table puts the name of the values above the ids.
    header = [label_text(name[-1] if isinstance(name, list) and name else name) for name in names]
    titles = _names(item.get("index_names"), len(levels))
    return Table([*titles, *header], [*levels, *columns], len(levels), _names(item.get("column_names"), 1)[0])


def _names(given: object, count: int) -> list[str]:
    names = list(map(label_text, given)) if isinstance(given, list) else []
    return ([""] * count + names)[len(names) :]
