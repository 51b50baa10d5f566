"""Serving the most users when they cost different numbers of streams: bin packing, not matching."""

from typing import NamedTuple

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Flags2, Ints, Ints2
from cellswap.model.layout import Layout
from cellswap.radio.attachment import NOBODY
from cellswap.radio.scorer import (
    Scorer,
)
from cellswap.search.context import Request
from cellswap.search.run import run_seating

_MOST_NODES = 300


class Packing(NamedTuple):
    vector: Ints
    serves_most: bool
    """Whether it is proved that no vector serves more."""
    best_priority: bool
    """And that none that serves as many has a higher total priority."""


def pack(scorer: Scorer, layout: Layout, seatable: Flags2, request: Request) -> Packing:
    """Greedily where a bound proves that best, and else by integer programs."""
    cost = np.where(seatable, layout.streams, 0)
    linked = cost.any(axis=1)
    # Dear users first packs best when all fit; cheap ones first, when they do not.
    for group in (layout.groups - 1 - layout.group, layout.group):
        vector = run_seating(scorer, request._replace(group=group))
        if _served(vector) == linked.sum():
            return Packing(vector, True, True)
    cheapest = np.where(cost > 0, cost, cost.max()).min(axis=1)[linked]
    bound = (np.cumsum(np.sort(cheapest)) <= layout.quota[cost.any(axis=0)].sum()).sum()
    serves_most = best_priority = True
    if _served(vector) < bound:
        vector, serves_most = _improve(vector, cost, layout.quota, np.ones_like(vector), request.deadline)
    if _served(vector) < linked.sum() and np.ptp(request.priority[linked]) > 0:
        vector, best_priority = _improve(vector, cost, layout.quota, request.priority, request.deadline)
    return Packing(vector, serves_most, best_priority)


def _served(vector: Ints) -> int:
    return int((vector != NOBODY).sum())


def _improve(vector: Ints, cost: Ints2, quota: Ints, worth: Ints, deadline: float) -> tuple[Ints, bool]:
    """The vector of the highest total `worth` that serves no fewer, and whether that is proved."""
    # SciPy takes longer to import than most callers spend in all their solves.
    from scipy import optimize, sparse

    # Users with the same links and costs are of one kind. Only how many of a kind sit where needs to be
    # whole, which spares the solver their symmetry; who they are follows from their worth.
    kinds, kind_of = np.unique(cost, axis=0, return_inverse=True)
    kind, station = np.nonzero(kinds)
    seats, users = np.arange(len(kind)), np.arange(len(vector))
    seats_of_kind = sparse.coo_array((np.ones(len(seats)), (kind, seats)), (len(kinds), len(seats)))
    users_of_kind = sparse.coo_array((np.ones(len(users)), (kind_of, users)), (len(kinds), len(users)))
    streams = sparse.coo_array((kinds[kind, station], (station, seats)), (len(quota), len(seats)))
    rows = sparse.block_array(
        [[seats_of_kind, -users_of_kind], [streams, None], [None, np.ones((1, len(users)))]]
    )
    low = np.r_[np.zeros(len(kinds) + len(quota)), _served(vector)]
    solution = optimize.milp(
        np.r_[np.zeros(len(seats)), -worth],
        integrality=1,
        bounds=optimize.Bounds(0, np.r_[np.bincount(kind_of)[kind], np.ones(len(users))]),
        constraints=optimize.LinearConstraint(rows, low, np.r_[np.zeros(len(kinds)), quota, len(users)]),
        options={
            "mip_rel_gap": 0,
            "node_limit": _MOST_NODES,
            "time_limit": max(deadline - monotonic(), 0.0) / 3,
        },
    )
    if solution.x is None:
        return vector, False
    found, counts = np.full_like(vector, NOBODY), np.rint(solution.x[: len(seats)]).astype(np.int64)
    by_worth = np.argsort(-worth, kind="stable")
    for number in range(len(kinds)):
        stations = np.repeat(station[kind == number], counts[kind == number])
        found[by_worth[kind_of[by_worth] == number][: len(stations)]] = stations
    better = worth[found != NOBODY].sum() > worth[vector != NOBODY].sum()
    return found if better else vector, solution.status == 0
