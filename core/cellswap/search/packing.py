"""Serving the most users when they cost different numbers of streams: bin packing, not matching."""

import numpy as np

from cellswap.compiled.clock import now
from cellswap.compiled.record import Flags2, Ints
from cellswap.layout import Layout
from cellswap.radio.association import NOBODY
from cellswap.radio.scorer import Scorer
from cellswap.search.context import Request
from cellswap.search.run import NO_TRACE, SEATING_ONLY, run_search

_MOST_NODES = 2000


def pack(scorer: Scorer, layout: Layout, usable: Flags2, request: Request) -> tuple[Ints, bool]:
    """A vector that serves the most users, then the highest total priority; and whether that is proved."""
    usable = usable & (layout.streams <= layout.quota)
    candidates = usable.any(axis=1)
    # Dear users first packs best when all fit; cheap ones first, when they do not.
    for group in (layout.groups - 1 - layout.group, layout.group):
        vector = run_search(scorer, request._replace(group=group), SEATING_ONLY, NO_TRACE)[0]
        if (vector != NOBODY).sum() == candidates.sum():
            return vector, True
    cheapest = np.where(usable, layout.streams, layout.streams.max()).min(axis=1)[candidates]
    most = (np.cumsum(np.sort(cheapest)) <= layout.quota[usable.any(axis=0)].sum()).sum()
    if (vector != NOBODY).sum() == most and np.ptp(request.priority[candidates]) == 0:
        return vector, True
    return _by_integer_program(layout, usable, request, vector)


def _by_integer_program(
    layout: Layout, usable: Flags2, request: Request, fallback: Ints
) -> tuple[Ints, bool]:
    # SciPy takes longer to import than most callers spend in all their solves.
    from scipy import optimize, sparse

    # Users alike in links, costs and priority share variables, which spares the solver their symmetry.
    traits = np.column_stack([np.where(usable, layout.streams, 0), request.priority])
    kinds, kind_of, sizes = np.unique(traits, axis=0, return_inverse=True, return_counts=True)
    kind, station = np.nonzero(kinds[:, :-1])
    variables = np.arange(len(kind))
    seats = sparse.csr_array((np.ones(len(kind)), (kind, variables)), (len(kinds), len(kind)))
    streams = sparse.csr_array((kinds[kind, station], (station, variables)), (len(layout.quota), len(kind)))
    worth = request.priority + request.priority.sum() + 1
    solution = optimize.milp(
        -(kinds[kind, -1] + request.priority.sum() + 1.0),
        integrality=1,
        bounds=optimize.Bounds(0, sizes[kind]),
        constraints=optimize.LinearConstraint(sparse.vstack([seats, streams]), ub=np.r_[sizes, layout.quota]),
        options={
            "mip_rel_gap": 0,
            "node_limit": _MOST_NODES,
            "time_limit": max(request.deadline - now(), 0.0),
        },
    )
    if solution.x is None:
        return fallback, False
    vector = np.full_like(fallback, NOBODY)
    counts = np.rint(solution.x).astype(np.int64)
    for number in range(len(kinds)):
        stations = np.repeat(station[kind == number], counts[kind == number])
        vector[np.flatnonzero(kind_of == number)[: len(stations)]] = stations
    if worth[vector != NOBODY].sum() < worth[fallback != NOBODY].sum():
        return fallback, False
    return vector, solution.status == 0
