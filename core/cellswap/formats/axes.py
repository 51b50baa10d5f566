"""The `axes` option: from an array's own axis order to slot, user, station and antennas."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import permutations, product

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.values import Array
from cellswap.formats.wording import quoted, shape_text

Sizes = Mapping[str, int]
"""The length of each axis that the network fixes, in the order wanted: k and j, then n and m if any."""

_MEANINGS = {
    "k": "users",
    "j": "stations",
    "n": "user antennas",
    "m": "station antennas",
    "c": "real and imaginary part",
    "f": "subcarriers",
    "t": "slots",
    "_": "length one",
}
_ALWAYS = {"c": 2, "_": 1}
_MOST_AXES = 16
_USUAL_ORDERS = ("kjnm", "knjm", "nmkj", "jknm", "kjmn", "mnjk", "nmjk", "jmkn")
_HABITS = {r"[_t]?knjm[_t][_f]": " (Sionna's order)", r"nmkjt?": " (usual in MATLAB)"}
_MOST_SUGGESTED = 4


def check_axes(axes: str) -> None:
    if not isinstance(axes, str):
        raise InvalidInputError(f"axes: received {type(axes).__name__}, expected letters, as in kjnm")
    letters = axes.replace("_", "")
    if not 0 < len(axes) <= _MOST_AXES or set(axes) - set(_MEANINGS) or len(set(letters)) < len(letters):
        legend = ", ".join(f"{letter} {meaning}" for letter, meaning in _MEANINGS.items())
        raise InvalidInputError(
            f"axes is {quoted(axes)}, expected a letter an axis, none but _ repeated, as in kjnm: {legend}"
        )


def split_link_axes(axes: str) -> tuple[str, str]:
    """For a cell array or list of links: the axes of the container, and those of each link."""
    within_link = r"[nmcf]_*"
    return re.sub(within_link, "", axes), "".join(re.findall(within_link, axes))


def fits(shape: tuple[int, ...], axes: str, sizes: Sizes) -> bool:
    return len(_full_shapes(shape, axes, tuple(sizes.items()))) == 1


def arranged(array: Array, axes: str, sizes: Sizes) -> Array:
    """An array that `fits`, with the axes t and then those of `sizes`. It is a view unless it has a c."""
    (shape,) = _full_shapes(array.shape, axes, tuple(sizes.items()))
    index, order = _steps(shape, axes, "".join(sizes))
    array = array.reshape(shape)[index].transpose(order)
    if "c" not in axes:
        return array
    joined = np.empty(array.shape[1:], np.result_type(array.dtype, np.complex64))
    joined.real, joined.imag = array
    return joined


def mismatch(shape: tuple[int, ...], axes: str, sizes: Sizes, *, may_be_pairs: bool = False) -> str:
    """Says why a shape does not fit, and which axes would make it."""
    received = f"has shape {shape_text(shape)}"
    if len(_full_shapes(shape, axes, tuple(sizes.items()))) > 1:
        return f"{received}, which leaves open whether t or f of axes={axes} has length one; leave it out"
    if stray := [letter for letter in axes if letter in "kjnm" and letter not in sizes]:
        expected = f"but axes={axes} has {stray[0]}, an axis that only kind=channel has"
    elif lacking := [letter for letter, size in sizes.items() if size > 1 and letter not in axes]:
        expected = f"but axes={axes} lacks {lacking[0]} for the {sizes[lacking[0]]} {_MEANINGS[lacking[0]]}"
    else:
        lengths = [{**_ALWAYS, **sizes}.get(letter, letter.upper()) for letter in axes]
        meanings = " x ".join(_MEANINGS[letter] for letter in axes)
        expected = f"expected {shape_text(lengths)} ({meanings}, axes={axes})"
    options = [f"axes={each}{_habit(each)}" for each in suggestions(shape, sizes, may_be_pairs=may_be_pairs)]
    if not options:
        return f"{received}, {expected}; no order of its axes fits, so check it against the network"
    choose = ": pass the one that is its real order" if len(options) > 1 else " if that is its order"
    return f"{received}, {expected}; {' or '.join(options)} would fit{choose}"


def suggestions(shape: tuple[int, ...], sizes: Sizes, *, may_be_pairs: bool = False) -> list[str]:
    """Axes under which the shape would fit, the customary ones first."""
    return sorted(set(_spellings(shape, sizes, may_be_pairs)), key=_strangeness)[:_MOST_SUGGESTED]


def _spellings(shape: tuple[int, ...], sizes: Sizes, may_be_pairs: bool) -> Iterator[str]:
    needed = [letter for letter, size in sizes.items() if size > 1]
    longer = [at for at, length in enumerate(shape) if length != 1]
    spare = "tfc" if may_be_pairs else "tf" if "m" in sizes else "t"
    if 0 in shape or len(shape) > _MOST_AXES or not len(needed) <= len(longer) <= len(needed) + len(spare):
        return
    lengths = {**_ALWAYS, **sizes}
    for extra in permutations(spare, len(longer) - len(needed)):
        letters = [*needed, *extra]
        places = [[at for at in longer if lengths.get(letter, shape[at]) == shape[at]] for letter in letters]
        for chosen in product(*places):
            if len(set(chosen)) == len(chosen):
                letter_at = dict(zip(chosen, letters, strict=True))
                axes = "".join(letter_at.get(at, "_") for at in range(len(shape)))
                yield axes
                if axes.startswith("_") and "t" not in axes:
                    yield "t" + axes[1:]


def _habit(axes: str) -> str:
    return next((note for pattern, note in _HABITS.items() if re.fullmatch(pattern, axes)), "")


def _strangeness(axes: str) -> tuple[bool, int, int, str]:
    core = re.sub("[^kjnm]", "", axes)
    usual = [re.sub(f"[^{core}_]", "", order) for order in _USUAL_ORDERS]
    ends = axes.strip("_")
    misplaced = 2 * bool(re.search("[kjnm]_*[tfc]+_*[kjnm]", ends))
    misplaced += ("t" in ends[1:]) + ("f" in ends[:-1]) + ("_" in axes and axes.startswith("t"))
    rank = usual.index(core) if core in usual else len(usual)
    return not _habit(axes), misplaced + (core not in usual[:3]) - ("c" in axes), rank, axes


@lru_cache(maxsize=1024)
def _full_shapes(
    shape: tuple[int, ...], axes: str, sizes: tuple[tuple[str, int], ...]
) -> set[tuple[int, ...]]:
    """The shapes, with a length a letter, that give `shape` once some axes of length one are dropped."""
    lengths = _ALWAYS | dict(sizes)
    if 0 in shape or any(size > 1 and letter not in axes for letter, size in sizes):
        return set()
    if any(letter not in lengths and letter not in "tf" for letter in axes):
        return set()
    longer = [length for length in shape if length > 1]
    if len(shape) == 2 != len(axes):
        shape = tuple(longer)  # MATLAB has nothing below two axes, so it pads a vector or a scalar.
    choices = [[lengths[letter]] if letter in lengths else {1, *longer} for letter in axes]
    return {
        full
        for full in product(*choices)
        if [length for length in full if length > 1] == longer and _is_within(shape, full)
    }


def _is_within(part: tuple[int, ...], whole: tuple[int, ...]) -> bool:
    rest = iter(whole)
    return all(length in rest for length in part)


@lru_cache(maxsize=1024)
def _steps(
    shape: tuple[int, ...], axes: str, wanted: str
) -> tuple[tuple[int | slice | None, ...], list[int]]:
    """The index that picks the middle subcarrier and adds absent axes, and the transposition after it."""
    target = ("c" if "c" in axes else "") + "t" + wanted
    absent = [letter for letter in target if letter not in axes]
    picks = [
        length // 2 if letter in "f_" else slice(None) for letter, length in zip(axes, shape, strict=True)
    ]
    present = absent + [letter for letter in axes if letter not in "f_"]
    return (*[None] * len(absent), *picks), [present.index(letter) for letter in target]
