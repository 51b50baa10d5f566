"""Serving the most users when they cost different numbers of streams: bin packing, not matching."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Ints
from cellswap.links.association import NONE
from cellswap.links.service import Candidates
from cellswap.model.links import at_links

MOST_NODES = 300
# HiGHS takes a kilobyte for each variable, and on more than these it overruns its time limit by seconds.
_MOST_VARIABLES = 40_000
_VARIABLES_A_SECOND = 20_000


class Packing(NamedTuple):
    vector: Ints
    """Each user's station."""
    serves_most: bool
    """Whether it is proved that no vector serves more."""
    best_priority: bool
    """And that none that serves as many has a higher total priority."""

    def warnings(self) -> list[str]:
        if not self.serves_most:
            return ["Stream counts differ, and it was not proved that no vector serves more users."]
        return ["Stream counts differ, and it was not proved that the scheduler's order is kept."] * (
            not self.best_priority
        )


def pack(
    greedily: Callable[[bool], Ints], linked: int, listed: Callable[[], Candidates], deadline: float
) -> Packing:
    """Greedily where a bound proves that best, and else by integer programs.

    `greedily` seats the users of most streams first if asked to, and else those of fewest. `linked` users
    have a link. `listed` is called only if they do not all fit.
    """
    # Dear users first packs best when all fit; cheap ones first, when they do not.
    for dear_first in (True, False):
        vector = greedily(dear_first)
        if _served(vector) == linked:
            return Packing(vector, True, True)
    candidates = listed()
    cheapest = candidates.cheapest()
    heard = np.bincount(candidates.links.station, candidates.is_open, len(candidates.quota)) > 0
    bound = (np.cumsum(np.sort(cheapest[cheapest > 0])) <= candidates.quota[heard].sum()).sum()
    serves_most = best_priority = True
    if _served(vector) < bound:
        vector, serves_most = _improve(vector, candidates, np.ones_like(vector), deadline)
    if _served(vector) < linked and np.ptp(candidates.priority[cheapest > 0]) > 0:
        vector, best_priority = _improve(vector, candidates, candidates.priority, deadline)
    return Packing(vector, serves_most, best_priority)


def _served(vector: Ints) -> int:
    return int(np.count_nonzero(vector != NONE))


def _kinds(candidates: Candidates) -> tuple[Ints, Ints]:
    """Each user's kind, and the links of one user of each kind. A kind's users have the same links and costs.

    Kinds are numbered as their rows of a K x J table of costs would sort.
    """
    links, kept = candidates.links, candidates.is_open.nonzero()[0]
    # As bytes, a later station or a lower cost sorts first.
    pairs = np.stack([len(candidates.quota) - links.station[kept], candidates.streams[kept]], axis=1)
    text, ends = pairs.astype(">u4").tobytes(), (8 * np.searchsorted(kept, links.first)).tolist()
    rows = [text[start:end] for start, end in pairwise(ends)]
    numbers = {row: number for number, row in enumerate(sorted(set(rows)))}
    kind_of = np.array([numbers[row] for row in rows], np.int64)
    is_sample = np.zeros(len(rows), np.bool_)
    is_sample[np.unique(kind_of, return_index=True)[1]] = True
    samples = kept[is_sample[links.user[kept]]]
    return kind_of, samples[np.argsort(kind_of[links.user[samples]], kind="stable")]


def _improve(vector: Ints, candidates: Candidates, worth: Ints, deadline: float) -> tuple[Ints, bool]:
    """The vector of the highest total `worth` that serves no fewer, and whether that is proved."""
    if monotonic() >= deadline:
        return vector, False
    # Only how many of a kind sit where needs to be whole, which spares the solver their symmetry; who they
    # are follows from their worth.
    kind_of, samples = _kinds(candidates)
    seconds = (deadline - monotonic()) / 3
    if len(samples) + len(vector) > min(_MOST_VARIABLES, seconds * _VARIABLES_A_SECOND + 500):
        return vector, False
    # SciPy takes longer to import than most callers spend in all their solves.
    from scipy import optimize, sparse

    kind, station = kind_of[candidates.links.user[samples]], candidates.links.station[samples]
    kinds, quota = int(kind_of.max()) + 1, candidates.quota
    seats, users = np.arange(len(kind)), np.arange(len(vector))
    seats_of_kind = sparse.coo_array((np.ones(len(seats)), (kind, seats)), (kinds, len(seats)))
    users_of_kind = sparse.coo_array((np.ones(len(users)), (kind_of, users)), (kinds, len(users)))
    streams = sparse.coo_array((candidates.streams[samples], (station, seats)), (len(quota), len(seats)))
    rows = sparse.block_array(
        [[seats_of_kind, -users_of_kind], [streams, None], [None, np.ones((1, len(users)))]]
    )
    low = np.r_[np.zeros(kinds + len(quota)), _served(vector)]
    solution = optimize.milp(
        np.r_[np.zeros(len(seats)), -worth],
        integrality=1,
        bounds=optimize.Bounds(0, np.r_[np.bincount(kind_of)[kind], np.ones(len(users))]),
        constraints=optimize.LinearConstraint(rows, low, np.r_[np.zeros(kinds), quota, len(users)]),
        options={"mip_rel_gap": 0, "node_limit": MOST_NODES, "time_limit": max(seconds, 0.0)},
    )
    if solution.x is None:
        return vector, False
    counts = np.rint(solution.x[: len(seats)]).astype(np.int64)
    # Each kind's users, in falling order of worth, take its seats in turn.
    queue, seat_kind = np.lexsort((-worth, kind_of)), np.repeat(kind, counts)
    turn = np.arange(len(seat_kind)) - np.searchsorted(seat_kind, seat_kind)
    chosen = np.full_like(vector, NONE)
    chosen[queue[np.searchsorted(kind_of[queue], seat_kind) + turn]] = np.repeat(seats, counts)
    found = at_links(station, chosen)
    better = worth[found != NONE].sum() > worth[vector != NONE].sum()
    return found if better else vector, solution.status == 0
