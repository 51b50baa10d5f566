"""The search over links, from a `LinkSlot` to a `Run`."""

from cellswap.compiled.clock import monotonic
from cellswap.model.links import links_to
from cellswap.radio.attachment import NOBODY
from cellswap.search.context import CONVERGED, DEADLINE, WORK_LIMIT
from cellswap.solving.link_slot import LinkSlot
from cellswap.solving.slot import Baseline, Run
from cellswap.solving.strongest_cell import strongest_cell


def wcs_plus(slot: LinkSlot) -> Run:
    """Also `exact`, for which a slot that no assignment proves is far too large."""
    strongest, is_proved = strongest_cell(slot)
    search, start = slot.search(), links_to(slot.links, strongest)
    baseline = Baseline(strongest, search.utility(start) if is_proved else None)
    found = search.proved(start)
    if found is None:
        # Of equals the first is taken.
        wishes = [wish for wish in (slot.previous, slot.start) if wish.max(initial=NOBODY) != NOBODY]
        found = search.searched([*(links_to(slot.links, slot.seated_near(wish)) for wish in wishes), start])
    stop = WORK_LIMIT if found.out_of_work or slot.policy.algorithm == "exact" else CONVERGED
    stop = CONVERGED if found.is_optimal else DEADLINE if monotonic() >= slot.deadline else stop
    return Run(slot.stations_of(found.chosen), found.moves, stop, found.is_optimal, baseline)
