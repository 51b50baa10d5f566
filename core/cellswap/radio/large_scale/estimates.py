"""What moves gain, and bounds for `exact`. Both are nearly or wholly exact here."""

import numpy as np

from cellswap.compiled.dispatch import implements
from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Floats2, Ints
from cellswap.radio import scorer
from cellswap.radio.attachment import NOBODY
from cellswap.radio.estimates import Estimates
from cellswap.radio.large_scale import rates  # noqa: F401  (It registers its operations.)
from cellswap.radio.large_scale.gains import Gains
from cellswap.radio.steps import link_terms, refresh


@implements(scorer.estimate_moves, Gains)
@kernel
def estimate_moves(gains: Gains, estimates: Estimates, alpha: float, deadline: float) -> None:
    """Exact, but for what switching a station on or off does to the other cells.

    joining[j, k] = term(k, Q + 1) + the sum over j's users l of term(l, Q + 1) - term(l, Q), and relief[j]
    is that sum for Q - 1.
    """
    now, lighter = gains.now, estimates.scratch
    for station in range(now.stations):
        worth, joining, count = estimates.worth[station], estimates.joining[station], now.count[station]
        link_terms(gains, station, count + 1.0, alpha, joining)
        link_terms(gains, station, max(count - 1.0, 1.0), alpha, lighter)
        burden = relief = 0.0
        for user in range(now.users):
            if now.station[user] == station:
                burden += joining[user] - worth[user]
                relief += lighter[user] - worth[user]
        for user in range(now.users):
            joining[user] += burden
        estimates.relief[station] = np.inf if count == 1 else relief
        estimates.crowding[station] = max(-burden, 0.0)
    # These never fall short, so a move that promises nothing gains nothing.
    estimates.error, estimates.knows_loads = 0.0, True


@implements(scorer.prepare_bounds, Gains)
@inlined
def prepare_bounds(gains: Gains) -> bool:
    return True


@implements(scorer.bound_links, Gains)
@kernel
def bound_links(gains: Gains, counts: Ints, terms: Floats2) -> None:
    """Rates depend on the loads alone, so any vector with these loads gives the final terms."""
    now, user = gains.now, 0
    fill(now.station, NOBODY)
    for station in range(now.stations):
        fill(now.station[user : user + counts[station]], station)
        user += counts[station]
    refresh(gains, False)
    for station in range(now.stations):
        link_terms(gains, station, max(counts[station], 1.0), now.alpha, terms[station])
