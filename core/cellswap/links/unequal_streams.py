"""The assignment of the highest value when users cost different numbers of streams, if it can be proved."""

import math

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Flags, Floats, Ints
from cellswap.links.association import NONE
from cellswap.links.packing import MOST_NODES
from cellswap.links.service import Candidates
from cellswap.model.links import best_links

_MOST_TABLE_STEPS = 1_000_000
# An integer program of the first size takes some tens of milliseconds, and one of the second about a second.
_ALWAYS_SOLVED_LINKS, _MOST_LINKS = 600, 5000


def exact_assignment(
    candidates: Candidates, value: Floats, packed: Ints | None, deadline: float
) -> Ints | None:
    """Each user's link: the most served, then the most priority, then the most `value` (L,).

    `packed` is a vector that is proved to serve the right users, if there is one. None is returned if the
    problem is too large, or the deadline passes.
    """
    value = np.where(candidates.is_open, value, -np.inf)
    best = best_links(candidates.links, value)
    if not (contested := candidates.load(best) > candidates.quota).any():
        return best
    wanted = np.bincount(candidates.links.station, candidates.streams * candidates.is_open, len(contested))
    sizes = np.where(wanted > candidates.quota, candidates.quota + 1, 1)
    if np.log(sizes).sum() <= math.log(_MOST_TABLE_STEPS / np.count_nonzero(candidates.is_open)):
        return _by_table(candidates, value, sizes)
    if packed is None:
        return None
    service, is_linked = candidates.service(packed), best != NONE
    if (
        service[0] < np.count_nonzero(is_linked)
        or np.count_nonzero(candidates.is_open) <= _ALWAYS_SOLVED_LINKS
    ):
        return _by_program(candidates, value, is_linked, np.ones_like(contested), service, deadline)
    # Solve for the users of the overfull stations alone, as if the others had no quotas, until that holds.
    while True:
        users = is_linked & contested[candidates.links.station[best]]
        chosen = _by_program(candidates, value, users, contested, None, deadline)
        if chosen is None:
            return None
        chosen = np.where(users, chosen, best)
        if not (overfull := candidates.load(chosen) > candidates.quota).any():
            return chosen
        contested |= overfull


def _by_table(candidates: Candidates, value: Floats, sizes: Ints) -> Ints:
    """Dynamic programming: tables[k][room] is the best that the first k users can do in that room.

    A table has an axis for each station whose quota can bind. NumPy orders complex numbers by their real
    parts first, so an entry is service + i x value.
    """
    links, worth = candidates.links, candidates.priority + candidates.priority.sum() + 1
    binding = (sizes > 1).nonzero()[0].tolist()
    axis_of = {station: axis for axis, station in enumerate(binding)}
    offers: list[list[tuple[int, int, int, complex]]] = [[] for _ in worth]
    for link in candidates.is_open.nonzero()[0].tolist():
        user, station = links.user[link], links.station[link]
        cost = candidates.streams[link] if station in axis_of else 0
        offers[user].append((link, axis_of.get(station, 0), cost, complex(worth[user], value[link])))
    tables = [np.zeros(sizes[binding], complex)]
    for own in offers:
        before, table = tables[-1], tables[-1].copy()
        for _, axis, cost, gain in own:
            into = table.swapaxes(0, axis)[cost:]
            np.maximum(into, before.swapaxes(0, axis)[: len(into)] + gain, out=into)
        tables.append(table)
    chosen, room = np.full(len(worth), NONE), (sizes[binding] - 1).tolist()
    for user in reversed(range(len(worth))):
        for link, axis, cost, gain in offers[user]:
            left = [*room[:axis], room[axis] - cost, *room[axis + 1 :]]
            if left[axis] >= 0 and tables[user][*left] + gain == tables[user + 1][*room]:
                chosen[user], room = link, left
                break
    return chosen


def _by_program(
    candidates: Candidates,
    value: Floats,
    users: Flags,
    limited: Flags,
    service: tuple[int, int] | None,
    deadline: float,
) -> Ints | None:
    """Of those `users`, under the quotas of the `limited` stations. Without a `service`, all are served."""
    links = (candidates.is_open & users[candidates.links.user]).nonzero()[0]
    seconds = math.inf if len(links) <= _ALWAYS_SOLVED_LINKS else (deadline - monotonic()) / 3
    if len(links) > _MOST_LINKS or seconds <= 0:
        return None
    # SciPy takes longer to import than most callers spend in all their solves.
    from scipy import optimize, sparse

    user, station, each = candidates.links.user[links], candidates.links.station[links], np.arange(len(links))
    once = sparse.coo_array((np.ones(len(links)), (np.unique(user, return_inverse=True)[1], each)))
    load = sparse.csr_array((candidates.streams[links], (station, each)), (len(limited), len(links)))
    rows = [
        optimize.LinearConstraint(once, service is None, 1),
        optimize.LinearConstraint(load[limited], ub=candidates.quota[limited]),
    ]
    if service is not None:
        rows.append(
            optimize.LinearConstraint([np.ones(len(links)), candidates.priority[user]], service, service)
        )
    options = {"mip_rel_gap": 0, "node_limit": MOST_NODES, "time_limit": seconds}
    solution = optimize.milp(-value[links], integrality=1, bounds=(0, 1), constraints=rows, options=options)
    if solution.status != 0:
        return None
    chosen = np.full(len(users), NONE)
    chosen[user[solution.x > 0.5]] = links[solution.x > 0.5]
    return chosen
