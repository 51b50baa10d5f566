"""Ids among a file's variables: lists of them beside an array, or as the names of its parts."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.arrays.variable_choice import sibling
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Ids, Roster, label_text
from cellswap.formats.common.roles import bare_name, role_of
from cellswap.formats.common.values import Array, Unusable, Variables, Words
from cellswap.formats.common.wording import listed, quoted, shape_text
from cellswap.formats.reading import KINDS

_LONGEST_LIST = 2**20
_SIDE = re.compile(r"(?:(?P<rows>index|rows?)|col(?:umn)?s?)(?:names?|labels?|ids?)?")


@dataclass(slots=True)
class IdLists:
    """The variables that may list ids, set aside until the CSI has been chosen."""

    roster: Roster
    lists: dict[str, tuple[Ids, list[str] | Unusable]]

    def orders(self, csi_name: str, warnings: list[str]) -> dict[str, list[int]]:
        """For k and j, where each of the network's ids stands in the CSI."""
        orders: dict[str, list[int]] = {}
        for ids in self.roster:
            own = [name for name, (owner, _) in self.lists.items() if owner is ids]
            for name in [name for name in own if sibling(name, "") == sibling(csi_name, "")] or own:
                labels, place = self.lists[name][1], f"variable {quoted(name)}"
                if isinstance(labels, Unusable):
                    warnings.append(
                        f"{place} was not read, so the {ids.noun}s were taken in the network's order; "
                        "save ids as text, with numpy.array(ids, dtype=str) or MATLAB's cellstr"
                    )
                    continue
                order = _order(ids, labels, place)
                if orders.setdefault(ids.letter, order) != order:
                    raise InvalidInputError(f"{listed(map(quoted, own))} order the {ids.noun}s differently")
        return orders


def labels_in(value: Array | Unusable | None) -> list[str] | None:
    """Text, or a vector of whole numbers."""
    if isinstance(value, Words):
        return list(value.labels)
    if (
        not isinstance(value, np.ndarray)
        or not 0 < value.size == max(value.shape, default=1) <= _LONGEST_LIST
    ):
        return None
    if value.dtype == object and all(np.size(cell) == 1 and cell is not None for cell in value.flat):
        value = np.array([cell.item() for cell in value.flat])  # MATLAB's num2cell
    if value.dtype.kind not in "iuf" or np.ma.is_masked(value) or (value != np.floor(value)).any():
        return None
    return list(map(label_text, value.ravel().tolist()))


def without_id_lists(
    variables: Variables, roster: Roster, wanted: str | None, axes: str | None
) -> tuple[Variables, IdLists]:
    is_turned = (axes or "").find("j") < (axes or "").find("k")
    lists: dict[str, tuple[Ids, list[str] | Unusable]] = {}
    for name, value in variables.items():
        field = name.rpartition(".")[2]
        role = role_of(bare_name(field).removesuffix("list")) if len(field) > 1 else None
        side = _SIDE.fullmatch(bare_name(field))
        may_list = role in ("k", "j") or side or isinstance(value, Words)
        if name == wanted or not (may_list or (field not in KINDS and _is_telling(value, roster))):
            continue
        labels, named = labels_in(value), next((ids for ids in roster if ids.letter == role), None)
        if named is None:
            if len(matched := [ids for ids in roster if labels and ids.are(labels)]) == 1:
                lists[name] = matched[0], labels or []
            elif side and matched:
                lists[name] = roster[is_turned == bool(side["rows"])], labels or []
            elif side and isinstance(value, Unusable) and (labels is None or len(labels) in map(len, roster)):
                likeliest = max(
                    roster[:: 1 if side["rows"] else -1],
                    key=lambda ids: sum(label in ids for label in labels or ()),
                )
                lists[name] = likeliest, labels or value
        elif labels is None:
            if isinstance(value, Unusable):
                lists[name] = named, value
        elif _lists_ids(field, labels, named, is_text=isinstance(value, Words)):
            lists[name] = named, labels
    return {name: value for name, value in variables.items() if name not in lists}, IdLists(roster, lists)


def with_parts_joined(
    variables: Variables, roster: Roster, axes: str | None, budget: MemoryBudget, warnings: list[str]
) -> tuple[Variables, dict[str, str]]:
    """One variable a station, or a user, as one array. Also the letter along which each was joined."""
    joined: dict[str, str] = {}
    is_alike = len(roster.users) > 1 and roster.users.are(roster.stations.names)
    # Numbers as ids overlap, and then the longer list is the one that all the names are from.
    for ids, other in sorted(
        (roster, roster[::-1]), key=lambda pair: (-len(pair[0]), pair[0].letter != (axes or "k")[0])
    ):
        for stem, parts in _groups(variables, ids).items():
            if is_alike and not axes:
                raise InvalidInputError(
                    "the variables' names fit users and stations alike; pass axes=kj if each is a user, "
                    "or axes=jk if each is a station"
                )
            shapes = {part.shape for part in parts.values()}
            variables = {name: value for name, value in variables.items() if name not in parts}
            for name, value in list(variables.items()):
                if not stem and isinstance(value, np.ndarray) and {value.shape} == shapes:
                    ids.judge_extra(name, f"variable {quoted(name)}", warnings)
                    del variables[name]
            own_axes = (axes or "kj").replace(other.letter, "") if other.find_within(stem) else axes or "kj"
            variables[stem], joined[stem] = _stacked(parts, ids, own_axes, budget), ids.letter
    return variables, joined


def _groups(variables: Variables, ids: Ids) -> dict[str, dict[str, Array]]:
    """Each set of arrays whose names differ only by the id, and have every id. In the network's order."""
    found: defaultdict[str, dict[int, tuple[str, Array]]] = defaultdict(dict)
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype != object and (split := ids.find_within(name)):
            found[split[0]][split[1]] = name, value
    return {
        stem: dict(parts[index] for index in range(len(ids)))
        for stem, parts in found.items()
        if len(parts) == len(ids) and stem not in variables and (len(ids) > 1 or stem in ("", *KINDS))
    }


def _order(ids: Ids, labels: list[str], place: str) -> list[int]:
    return ids.order_of_index(labels, lambda _: place)


def _is_telling(value: Array | Unusable, roster: Roster) -> bool:
    """Whether numbers are ids whatever their name. Ones that count from 0 or 1 may be so by chance."""
    if not isinstance(value, np.ndarray) or value.size < 2 or value.size not in map(len, roster):
        return False
    labels = labels_in(value) or []
    return any(ids.are(labels) for ids in roster) and max(map(float, labels)) > len(labels)


def _lists_ids(field: str, labels: list[str], ids: Ids, *, is_text: bool) -> bool:
    """A variable `users` may also be a count, `bs` a row of coordinates and `site` a title."""
    says_ids = "id" in bare_name(field) or field in ("users", "base_stations")
    return (is_text and len(labels) > 1) or (len(labels) == len(ids) and (says_ids or ids.are(labels)))


def _stacked(parts: dict[str, Array], ids: Ids, axes: str, budget: MemoryBudget) -> Array:
    """Complex parts are padded with zeros, since antenna counts may differ."""
    arrays = [
        part.ravel() if part.ndim < 3 and 1 in (*part.shape, part.size) else part for part in parts.values()
    ]
    shapes = {array.shape for array in arrays}
    may_pad = all(array.dtype.kind == "c" and array.ndim == 3 for array in arrays) and axes in ("kj", "kjnm")
    if len(shapes) > 1 and not (may_pad and len({shape[0] for shape in shapes}) == 1):
        sizes = listed(f"{quoted(name)} is {shape_text(part.shape)}" for name, part in parts.items())
        raise InvalidInputError(f"the variables of the {ids.noun}s differ in shape: {sizes}")
    shape = np.max(list(shapes), axis=0)
    budget.spend(16 * len(arrays) * int(np.prod(shape, dtype=object)), "the joined variables")
    if len(shapes) > 1:
        arrays = [np.pad(array, [(0, gap) for gap in shape - array.shape]) for array in arrays]
    stack = np.ma.stack if any(map(np.ma.isMaskedArray, arrays)) else np.stack
    joined: Array = stack(arrays, axis=min(max(axes.find(ids.letter), 0), len(shape)))
    return joined
