"""Strongest cell, from which every gain is measured.

Of the vectors that serve the right users, it is the one with the highest sum of log received power. Unless
quotas bind, that has each user on the station that it receives best.
"""

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Ints
from cellswap.links.unequal_streams import exact_assignment
from cellswap.model.links import at_links, links_to
from cellswap.solving.slot import Slot

UNPROVED = (
    "Quotas bind, and the strongest cell could not be proved within the time or size allowed, "
    "so there is no baseline_utility or gain."
)
# Of a log strength: far below any difference that is measured, and far above rounding.
_BONUS_FOR_STAYING = 1e-11


def strongest_cell(slot: Slot) -> tuple[Ints, bool]:
    """The vector, and whether it is proved. If not, it is a feasible one that comes near."""
    vector, is_proved = slot.seated_by_strength()
    if is_proved or (packing := slot.packing()) is None:
        return vector, is_proved
    if monotonic() >= slot.call.last_moment:
        return vector, False
    candidates = slot.candidates()
    links = candidates.links
    value = np.log(np.maximum(slot.strengths(links), 1e-300))
    value += _BONUS_FOR_STAYING * (links.station == slot.previous[links.user])
    packed = links_to(links, packing.vector) if packing.serves_most and packing.best_priority else None
    chosen = exact_assignment(candidates, value, packed, slot.deadline)
    return (vector, False) if chosen is None else (at_links(links.station, chosen), True)
