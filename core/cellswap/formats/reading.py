"""The options that say how to read CSI."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, get_args

import numpy as np

from cellswap.csi import Kind
from cellswap.errors import InvalidInputError
from cellswap.formats.axes import check_axes
from cellswap.formats.wording import quoted

KINDS: dict[str, Kind] = {kind: kind for kind in get_args(Kind)}
Missing: TypeAlias = float | str | Sequence[float]
"""The numbers that stand for "not heard": one, several, or text such as "nan,-200"."""

_MOST_MARKS = 8


@dataclass(frozen=True, slots=True)
class Reading:
    kind: Kind | None
    axes: str | None
    variable: str | None = None
    subbands: int = 1
    marks: tuple[float, ...] = ()


def checked_reading(
    kind: str | None, axes: str | None, variable: str | None, subbands: int | None, missing: Missing | None
) -> Reading:
    if kind is not None and kind not in tuple(KINDS):
        raise InvalidInputError(f"kind: received {quoted(str(kind))}, expected one of {', '.join(KINDS)}")
    if axes is not None:
        check_axes(axes)
    count = 1 if subbands is None else subbands
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise InvalidInputError(f"subbands is {quoted(str(count))}, expected a whole number from 1")
    marks = () if missing is None else parse_marks(missing)
    return Reading(KINDS.get(kind or ""), axes, variable, int(count), marks)


def parse_marks(missing: Missing) -> tuple[float, ...]:
    try:
        entries: Any = missing.split(",") if isinstance(missing, str) else np.ravel(missing)
        if 0 < len(entries) <= _MOST_MARKS:
            return tuple(map(float, entries))
    except (ValueError, TypeError, OverflowError):
        pass
    raise InvalidInputError(
        f"missing is {quoted(str(missing))}, expected the number that stands for a link that was not heard, "
        "such as -200 or nan, or a few with commas between; nan also covers NA, n/a and - in a table"
    )
