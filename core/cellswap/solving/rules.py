"""The rules that come before any utility: the SINR floor, the scheduler, dwell time and serving the most."""

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Flags, Ints
from cellswap.links.association import incoming_links
from cellswap.links.seating import Seating
from cellswap.links.service import completed
from cellswap.links.unequal_streams import exact_assignment
from cellswap.model.links import at_links, links_to
from cellswap.radio.attachment import NOBODY
from cellswap.solving.scheduler import priorities
from cellswap.solving.slot import SEARCHES, Run, Slot


def apply_rules(slot: Slot) -> None:
    """Close the links that the policy closes, and rank the users."""
    policy, prior = slot.policy, slot.prior
    if policy.algorithm == "fixed":  # It puts nobody anywhere.
        return
    if policy.min_sinr_db is not None:
        slot.close_below(10 ** (policy.min_sinr_db / 10))
    if prior is None or not (policy.algorithm in SEARCHES or policy.min_dwell_slots > 1):
        return
    # A user's claim rests on its best link, so it is taken before the dwell time closes that.
    slot.priority = priorities(slot)
    if policy.min_dwell_slots > 1:
        _keep_in_place(slot, dwelling_users(slot))


def dwelling_users(slot: Slot) -> Ints:
    dwelt = slot.prior.dwelt_slots if slot.prior else 0
    return np.flatnonzero((dwelt > 0) & (dwelt < slot.policy.min_dwell_slots) & (slot.previous != NOBODY))


def _keep_in_place(slot: Slot, users: Ints) -> None:
    """Leave the users no link but their previous one, where the right users can then still be served."""
    _, usable, streams = slot.state_of(users, slot.previous[users])
    users = users[usable & (streams <= slot.layout.quota[slot.previous[users]])]
    if len(users):
        wish = np.full(len(slot.previous), NOBODY)
        wish[users] = slot.previous[users]
        nearest = slot.seated_near(wish)
        # The baselines do not keep to the right users anyway, and their numbers are promised.
        if (
            slot.policy.algorithm in SEARCHES
            and _movers(wish, nearest).any()
            and monotonic() < slot.call.last_moment
        ):
            nearest = min(
                nearest, _with_fewest_movers(slot, wish, nearest), key=lambda each: _movers(wish, each).sum()
            )
        slot.keep_at_previous(users[~_movers(wish, nearest)[users]])


def _movers(wish: Ints, vector: Ints) -> Flags:
    """To go unserved is no change of station."""
    return np.asarray((wish != NOBODY) & (vector != NOBODY) & (vector != wish))


def _with_fewest_movers(slot: Slot, wish: Ints, nearest: Ints) -> Ints:
    """`nearest` keeps the most users in place, which is not the same where some must wait."""
    candidates = slot.candidates()
    links = candidates.links
    value = np.where(_movers(wish[links.user], links.station), -1.0, 0.0)
    if slot.packing() is None:
        incoming = incoming_links(links, len(candidates.quota))
        seating = Seating(candidates, incoming, np.zeros_like(wish), slot.deadline, slot.call.last_moment)
        return at_links(links.station, seating.best(value).chosen)
    chosen = exact_assignment(candidates, value, links_to(links, nearest), slot.deadline)
    return nearest if chosen is None else at_links(links.station, chosen)


def with_the_most_served(slot: Slot, run: Run) -> Run:
    """Check a search's vector by counting alone, and mend it if prices or a deadline left out a user."""
    if (packing := slot.packing()) is not None:
        slot.warnings += packing.warnings()
    if run.vector.min() != NOBODY or not slot.has_link(np.flatnonzero(run.vector == NOBODY)).any():
        return run
    candidates = slot.candidates()
    stations = candidates.links.station
    vectors = [run.vector, at_links(stations, completed(candidates, links_to(candidates.links, run.vector)))]
    best = max(vectors + ([run.baseline.vector] if run.baseline else []), key=candidates.service)
    run = run if best is run.vector else run._replace(vector=best, optimal=False)
    if run.baseline and candidates.service(run.baseline.vector) < candidates.service(best):
        return run._replace(baseline=run.baseline._replace(utility=None))
    return run
