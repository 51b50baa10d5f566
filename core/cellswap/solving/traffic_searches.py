"""The search under demand, from a `TrafficSlot` to a `Run`."""

from collections.abc import Iterator
from itertools import chain, combinations, islice

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Flags, Ints
from cellswap.links.association import NONE
from cellswap.links.service import completed
from cellswap.links.traffic.search import THOROUGH_USERS
from cellswap.model.links import at_links, best_links, links_to
from cellswap.radio.utility import TIE
from cellswap.search.context import CONVERGED, DEADLINE, WORK_LIMIT
from cellswap.solving.rules import dwelling_users
from cellswap.solving.slot import Baseline, Run
from cellswap.solving.strongest_cell import strongest_cell
from cellswap.solving.traffic_slot import TrafficSlot
from cellswap.solving.waking import sleepers_before

MOST_ENUMERATED = {"wcs_plus": 4000, "exact": 4_000_000}
"""Assignments x users."""
_SPARSE_STARTS = 32


def wcs_plus(slot: TrafficSlot) -> Run:
    """Also `exact`, which enumerates larger slots."""
    strongest, is_proved = strongest_cell(slot)
    utility = slot.baseline_utility(strongest)
    candidates, was_awake = slot.candidates(), _awake_before(slot)
    service, starts = candidates.service(strongest), [links_to(slot.links, strongest)]
    if was_awake is not None:
        stayed = _near(slot, slot.previous, was_awake)
        if candidates.service(stayed) >= service:
            starts.insert(0, stayed)
            # The rules have let go of those whose link is covered only while other stations sleep.
            dwelling = dwelling_users(slot)
            slot.is_pinned[dwelling[(stayed == slot.home)[dwelling] & (stayed[dwelling] != NONE)]] = True
    if slot.start.max(initial=NONE) != NONE:
        starts.insert(len(starts) - 1, _near(slot, slot.start, slot.awake_under(slot.start)))

    def is_acceptable(chosen: Ints) -> bool:
        """Headroom must not talk the search into what is really worse than the strongest cell."""
        if candidates.service(chosen) != service:
            return candidates.service(chosen) > service
        vector = slot.stations_of(chosen)
        return slot.utility(vector, slot.loaded(vector)[0]) >= utility - TIE * (
            abs(utility) + (slot.alpha == 1)
        )

    search, algorithm = slot.traffic_search(was_awake), slot.policy.algorithm
    may_wait = bool(slot.has_link(np.flatnonzero(strongest == NONE)).any())
    found = search.enumerated(may_wait, MOST_ENUMERATED[algorithm] / len(strongest), is_acceptable)
    found = found or search.searched([*starts, *_sparse_starts(slot)], is_acceptable)
    stop = WORK_LIMIT if found.out_of_work or algorithm == "exact" else CONVERGED
    stop = CONVERGED if found.is_optimal else DEADLINE if search.is_late else stop
    baseline = Baseline(strongest, utility if is_proved else None)
    return Run(slot.stations_of(found.chosen), found.moves, stop, found.is_optimal, baseline)


def _awake_before(slot: TrafficSlot) -> Flags | None:
    """The stations that had users after the last decision, or have some now, or may not sleep."""
    if slot.prior is None:
        return None
    is_awake, sleepers = slot.awake_under(slot.previous), sleepers_before(slot.call)
    if sleepers is not None:
        return np.asarray(is_awake | [station not in sleepers for station in slot.slot_ids.stations])
    return is_awake if slot.previous.max() != NONE else None


def _sparse_starts(slot: TrafficSlot) -> Iterator[Ints]:
    """For a small slot, the sets of fewest stations. A far one may cover users only once all others sleep."""
    may_sleep, nobody = slot.profile.may_sleep, np.full(len(slot.previous), NONE)
    count, seen = int(may_sleep.sum()), set[bytes]()
    if len(nobody) > THOROUGH_USERS or not count:
        return
    sets = chain.from_iterable(combinations(np.flatnonzero(may_sleep), size) for size in range(count))
    for stations in islice(sets, round(_SPARSE_STARTS * slot.policy.effort)):
        if monotonic() >= slot.deadline:
            return
        is_awake = ~may_sleep
        is_awake[list(stations)] = True
        if (chosen := _near(slot, nobody, is_awake)).tobytes() not in seen:
            seen.add(chosen.tobytes())
            yield chosen


def _near(slot: TrafficSlot, wish: Ints, is_awake: Flags) -> Ints:
    """Links that keep coverage and quotas. Whoever cannot have its wish takes its strongest station awake."""
    links, candidates = slot.links, slot.candidates()
    wished, strength = links_to(links, wish), slot.strengths(links)
    while True:
        is_open = slot.covered(is_awake)
        chosen = best_links(links, np.where(is_open & is_awake[links.station], strength, -np.inf))
        chosen = np.where(chosen == NONE, best_links(links, np.where(is_open, strength, -np.inf)), chosen)
        chosen = np.where(at_links(is_open, wished, False), wished, chosen)
        if slot.seating().quotas_can_bind or (candidates.load(chosen) > candidates.quota).any():
            chosen = completed(candidates._replace(is_open=is_open), chosen)
        in_use = slot.awake_under(slot.stations_of(chosen))
        if not (in_use & ~is_awake).any():
            return chosen
        is_awake = is_awake | in_use
