"""Arrays with named dimensions, in the form of xarray's `to_dict`: `dims`, `data` and `coords`."""

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.arrays.labels import labels_in
from cellswap.formats.arrays.variable_choice import DEMAND, POSITIONS, sibling
from cellswap.formats.common.ids import Ids, Roster, counts_from
from cellswap.formats.common.roles import role_of
from cellswap.formats.common.values import Array, Unusable, Variables, Words
from cellswap.formats.common.wording import listed, quoted
from cellswap.formats.reading import KINDS

_STANDARD_ORDER = "tkjnmfpc_"


def with_named_dimensions(
    variables: Variables, roster: Roster, axes: str | None
) -> tuple[Variables, dict[str, str]]:
    """Each such array in the network's order, and the axes that each then has."""
    own_axes: dict[str, str] = {}
    for name, dims in list(variables.items()):
        array = variables.get(sibling(name, "data"))
        is_dims = name.rpartition(".")[2] == "dims" and "coords." not in name
        if not (is_dims and isinstance(dims, Words) and isinstance(array, np.ndarray)):
            continue
        coords = [_labels_along(dim, sibling(name, "coords."), variables, roster) for dim in dims.labels]
        prefix, title = sibling(name, ""), labels_in(variables.get(sibling(name, "name"))) or [""]
        parts = tuple(prefix + part for part in ("dims", "data", "name", "coords.", "attrs."))
        variables = {key: value for key, value in variables.items() if not key.startswith(parts)}
        own_name = prefix.rstrip(".") or KINDS.get(title[0], "")
        try:
            if own_name.endswith((POSITIONS, DEMAND)):
                variables[own_name] = _positions(array, dims.labels, coords, roster.users)
            else:
                variables[own_name], own_axes[own_name] = _arranged(array, dims.labels, coords, roster, axes)
        except InvalidInputError as error:
            if not prefix:
                raise
            variables[own_name] = Unusable(f"an array that cannot be read: {error}")
    return variables, own_axes


def _labels_along(dim: str, prefix: str, variables: Variables, roster: Roster) -> list[str] | None:
    """A dimension's own coordinate. If that is not the ids, another one along it may be, such as `ue_id`."""
    own, role = labels_in(variables.get(f"{prefix}{dim}.data")), role_of(dim)
    possible = [ids for ids in roster if role in (None, ids.letter)]
    if own and any(ids.are(own) for ids in roster):
        return own
    for key, value in variables.items():
        name = key.removeprefix(prefix).removesuffix(".data")
        is_along = key.endswith(".data") and labels_in(variables.get(f"{prefix}{name}.dims")) == [dim]
        # In a netCDF file it is a variable of its own.
        for ids in possible if is_along or (role and "." not in key and role_of(key) == role) else ():
            is_meant = role_of(name) == ids.letter or (role and isinstance(value, Words))
            if is_meant and ids.are(labels := labels_in(value) or []):
                return labels
    return own


def _arranged(
    array: Array, dims: tuple[str, ...], coords: list[list[str] | None], roster: Roster, axes: str | None
) -> tuple[Array, str]:
    if array.ndim != len(dims):
        raise InvalidInputError(f"dims names {len(dims)} axes, but data has {array.ndim}")
    letters = _letters(dims, coords, array.shape, roster, axes)
    for ids in roster:
        at = letters.find(ids.letter)
        if at >= 0 and (labels := coords[at]) is not None:
            array = _in_order(array, at, labels, ids, f"the dimension {quoted(dims[at])}")
    if axes is None or sorted(axes) != sorted(letters):
        axes = "".join(sorted(letters, key=_STANDARD_ORDER.index))
    padded = iter(at for at, letter in enumerate(letters) if letter == "_")
    return array.transpose(
        [next(padded) if letter == "_" else letters.index(letter) for letter in axes]
    ), axes


def _positions(array: Array, dims: tuple[str, ...], coords: list[list[str] | None], users: Ids) -> Array:
    for at, labels in enumerate(coords[: array.ndim]):
        if labels and users.are(labels) and role_of(dims[at]) in ("k", None):
            return _in_order(array, at, labels, users, POSITIONS)
    return array


def _in_order(array: Array, at: int, labels: list[str], ids: Ids, place: str) -> Array:
    if len(labels) != array.shape[at]:
        raise InvalidInputError(f"{place} has {len(labels)} labels for {array.shape[at]} entries")
    return array.take(ids.order_of_index(labels, lambda _: place), axis=at)


def _letters(
    dims: tuple[str, ...],
    coords: list[list[str] | None],
    shape: tuple[int, ...],
    roster: Roster,
    axes: str | None,
) -> str:
    """Ids decide first, then the names of users and stations, then `axes`, then the other names."""
    roles = [role_of(dim) for dim in dims]
    letters: list[str | None] = [None] * len(dims)
    is_open = False
    for at, labels in enumerate(coords):
        if labels and roles[at] in (None, "k", "j") and not counts_from(0, labels):
            matched = [ids.letter for ids in roster if ids.are(labels)]
            is_open |= len(matched) > 1
            may_count_antennas = len(dims) > 2 and not roles[at] and labels[0].isdigit()
            if len(matched) == 1 and matched[0] not in letters and not may_count_antennas:
                letters[at] = matched[0]
    for at, role in enumerate(roles):
        if letters[at] is None and role and role not in letters and (axes is None or role in "kj"):
            letters[at] = role
    if is_open and "k" not in letters and "j" not in letters:
        roster.way_round(None, axes, reads_both_ways=True)

    unknown = [at for at, letter in enumerate(letters) if letter is None]
    spare = [letter for letter in axes or ("kjnm" if len(dims) > 3 else "kj") if letter not in letters]
    if len(spare) < len(unknown):
        unknown = [at for at in unknown if shape[at] > 1]
    if len(spare) < len(unknown) or (axes and len(axes) != len(dims)):
        raise InvalidInputError(
            f"the dimensions {listed(map(quoted, dims))} do not all say what they are; name them user, "
            "station, user_antenna, station_antenna, subcarrier, path or time, or pass axes with "
            f"{len(dims)} letters"
        )
    for at, letter in zip(unknown, spare, strict=False):
        letters[at] = letter
    return "".join(letter or "_" for letter in letters)
