"""Pieces of messages. They stay short whatever the input holds."""

from collections.abc import Iterable, Sequence

FORMATS = "JSON, .npy, .npz, .mat (-v6 or later), HDF5, .xlsx, Parquet, or a table as delimited text"

_LONGEST_TEXT = 40
_MOST_LISTED = 8


def quoted(text: str) -> str:
    """The user's text, cut short and with control characters escaped."""
    return repr(text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "...")


def listed(items: Iterable[str], separator: str = ", ") -> str:
    shown = list(items)
    if len(shown) > _MOST_LISTED:
        shown[_MOST_LISTED:] = [f"and {len(shown) - _MOST_LISTED} more"]
    return separator.join(shown)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shape_text(shape: Sequence[int | str]) -> str:
    return listed(map(str, shape), " x ") or "1"


def index_text(index: Iterable[object]) -> str:
    return "".join(f"[{position}]" for position in index)
