"""The users' positions that a file may carry for display."""

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.arrays.variable_choice import POSITIONS
from cellswap.formats.common import axes as layout
from cellswap.formats.common.values import Array, Unusable
from cellswap.formats.common.wording import shape_text

Positions = list[list[float]]


def positions_by_slot(
    value: Array | Unusable, users: int, slots: int, axes: str, order: list[int] | None
) -> list[Positions]:
    """K x 2 or K x 3 for all slots, or with a slot axis: first, or last if it follows k in `axes`."""
    expected = f"expected {users} x 2 or {users} x 3 finite numbers, a row a user"
    if isinstance(value, Unusable):
        raise InvalidInputError(f"{POSITIONS} is {value.description}; {expected}")
    if value.dtype.kind not in "iuf" or np.ma.isMaskedArray(value):
        raise InvalidInputError(f"{POSITIONS} holds something other than real numbers; {expected}")
    # The letter j stands for the coordinate here.
    for own_axes in ("kjt", "tkj") if axes.find("t") > axes.find("k") else ("tkj", "kjt"):
        for sizes in ({"k": users, "j": 2}, {"k": users, "j": 3}):
            if layout.fits(value.shape, own_axes, sizes):
                tracks = layout.arranged(value, own_axes, sizes)
                if len(tracks) in (1, slots):
                    tracks = (tracks if order is None else tracks[:, order]).astype(float)
                    if not np.isfinite(tracks).all():
                        raise InvalidInputError(f"{POSITIONS} holds NaN or infinity; {expected}")
                    positions: list[Positions] = tracks.tolist()
                    return positions * (slots // len(tracks))
    each_slot = f", once or for each of the {slots} slots" if slots > 1 else ""
    raise InvalidInputError(f"{POSITIONS} has shape {shape_text(value.shape)}, {expected}{each_slot}")
