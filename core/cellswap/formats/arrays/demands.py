"""The users' demands that a file may carry beside its CSI."""

from cellswap.errors import InvalidInputError
from cellswap.formats.arrays.variable_choice import DEMAND
from cellswap.formats.common.values import Array, Unusable
from cellswap.formats.common.wording import shape_text

Demands = list[float | None]


def demands_by_slot(
    value: Array | Unusable, users: int, slots: int, axes: str, order: list[int] | None
) -> list[Demands]:
    """K numbers for all slots, or with a slot axis: first, or last if it follows k in `axes`."""
    expected = f"expected a list of {users} numbers in bit/s, one for each user in the CSI's order"
    if isinstance(value, Unusable):
        raise InvalidInputError(f"{DEMAND} is {value.description}; {expected}")
    if value.dtype.kind not in "iuf":
        raise InvalidInputError(f"{DEMAND} holds something other than real numbers; {expected}")
    for own_axes in ("kt", "tk") if axes.find("t") > axes.find("k") else ("tk", "kt"):
        rows = value.reshape(1, -1) if value.size == users == max(value.shape, default=1) else value
        rows = rows.T if own_axes == "kt" and rows is value else rows
        if rows.shape in ((1, users), (slots, users)):
            demands: list[Demands] = (rows if order is None else rows[:, order]).tolist()
            return demands * (slots // len(rows))
    each_slot = f", once or for each of the {slots} slots" if slots > 1 else ""
    raise InvalidInputError(f"{DEMAND} has shape {shape_text(value.shape)}, {expected}{each_slot}")
