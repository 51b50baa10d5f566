"""The `axes` option: from an array's own axis order to slot, user, station and antennas."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import permutations, product

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.values import Array
from cellswap.formats.common.wording import quoted, shape_text

Sizes = Mapping[str, int]
"""The length of each axis that the network fixes, in the order wanted: k and j, then n and m if any."""

_MEANINGS = {
    "k": "users",
    "j": "stations",
    "n": "user antennas",
    "m": "station antennas",
    "c": "real and imaginary part",
    "f": "subcarriers",
    "p": "paths",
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
    within_link = r"[nmcfp]_*"
    return re.sub(within_link, "", axes), "".join(re.findall(within_link, axes))


def fits(shape: tuple[int, ...], axes: str, sizes: Sizes) -> bool:
    return len(_full_shapes(shape, axes, tuple(sizes.items()))) == 1


def arranged(array: Array, axes: str, sizes: Sizes, subband: int = 0, subbands: int = 1) -> Array:
    """An array that `fits`, with the axes t and then those of `sizes`. Without c and p it is a view."""
    (shape,) = _full_shapes(array.shape, axes, tuple(sizes.items()))
    if "f" in axes and subbands > (subcarriers := shape[axes.index("f")]):
        raise InvalidInputError(
            f"subbands is {subbands}, expected at most the {subcarriers} subcarriers along f of the axes"
        )
    index, order = _steps(shape, axes, "".join(sizes), subband, subbands)
    array = array.reshape(shape)[index].transpose(order)
    if "p" in axes:
        array = array.sum(axis=-1)
    if "c" not in axes:
        return array
    joined = np.empty(array.shape[1:], np.result_type(array.dtype, np.complex64))
    joined.real, joined.imag = array
    return (
        np.ma.masked_array(joined, np.ma.getmaskarray(array).any(axis=0))
        if np.ma.is_masked(array)
        else joined
    )


def mismatch(shape: tuple[int, ...], axes: str, sizes: Sizes, spare: str) -> str:
    """Says why a shape does not fit, and which axes would make it, with any of the `spare` letters."""
    received = f"has shape {shape_text(shape)}"
    if len(_full_shapes(shape, axes, tuple(sizes.items()))) > 1:
        free = " or ".join(letter for letter in "tfp" if letter in axes)
        return f"{received}, which leaves open whether {free} of axes={axes} has length one; leave it out"
    if stray := [letter for letter in axes if letter in "kjnmp" and letter not in _own(sizes)]:
        expected = f"but axes={axes} has {stray[0]}, an axis that only kind=channel has"
    elif lacking := [letter for letter, size in sizes.items() if size > 1 and letter not in axes]:
        expected = f"but axes={axes} lacks {lacking[0]} for the {sizes[lacking[0]]} {_MEANINGS[lacking[0]]}"
    else:
        lengths = [{**_ALWAYS, **sizes}.get(letter, letter.upper()) for letter in axes]
        meanings = " x ".join(_MEANINGS[letter] for letter in axes)
        expected = f"expected {shape_text(lengths)} ({meanings}, axes={axes})"
    options = suggestions(shape, sizes, spare)
    if not options:
        has_slots = "t" not in spare and suggestions(shape, sizes, spare + "t")
        advice = "give one slot at a time" if has_slots else "check it against the network"
        return f"{received}, {expected}; no order of its axes fits, so {advice}"
    choose = ": pass the one that is its real order" if len(options) > 1 else " if that is its order"
    offered = " or ".join(f"axes={each}{_habit(each)}" for each in options)
    return f"{received}, {expected}; {offered} would fit{choose}{legend(options)}"


def suggestions(shape: tuple[int, ...], sizes: Sizes, spare: str) -> list[str]:
    """Axes under which the shape would fit, the customary ones first."""
    return sorted(set(_spellings(shape, sizes, spare)), key=_strangeness)[:_MOST_SUGGESTED]


def legend(options: list[str]) -> str:
    """What the letters that any length fits would do, since the shape cannot tell them apart."""
    notes = []
    if picking := next((option for option in options if "f" in option), None):
        notes.append("f keeps one subcarrier")
        if "m" in picking or "n" in picking:
            notes.append(f"if that axis holds paths or taps, sum them with axes={picking.replace('f', 'p')}")
    if any("t" in option for option in options):
        notes.append("t makes each index a slot, which only a file may have many of")
    return f" ({'; '.join(notes)})" if notes else ""


def _own(sizes: Sizes) -> str:
    return "".join(sizes) + ("p" if "m" in sizes else "")


def _spellings(shape: tuple[int, ...], sizes: Sizes, spare: str) -> Iterator[str]:
    needed = [letter for letter, size in sizes.items() if size > 1]
    longer = [at for at, length in enumerate(shape) if length != 1]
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
                if axes.startswith("_") and "t" not in axes and "t" in spare:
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
    if any(letter not in lengths and letter not in ("tfp" if "m" in lengths else "tf") for letter in axes):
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
    shape: tuple[int, ...], axes: str, wanted: str, subband: int, subbands: int
) -> tuple[tuple[int | slice | None, ...], list[int]]:
    """The index that picks a subband's middle and adds absent axes, and the transposition after it."""
    target = ("c" if "c" in axes else "") + "t" + wanted + ("p" if "p" in axes else "")
    absent = [letter for letter in target if letter not in axes]
    picks = [
        (2 * subband + 1) * length // (2 * subbands) if letter in "f_" else slice(None)
        for letter, length in zip(axes, shape, strict=True)
    ]
    present = absent + [letter for letter in axes if letter not in "f_"]
    return (*[None] * len(absent), *picks), [present.index(letter) for letter in target]
