"""The assignment problem with capacities, by shortest augmenting paths over stations.

SciPy's `linear_sum_assignment` would need a column for every seat, and a kernel cannot call it.
"""

import numpy as np

from cellswap.compiled.allocation import flags, floats, ints
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Flags, Floats, Floats2, Ints, Ints2, Record, new

_UNPLACED = -1


class Assignment(Record):
    """Fill in `value` and `room`, call `assign`, and read `choice` and `price`."""

    value: Floats2
    """(user, column); -inf forbids."""
    room: Ints
    choice: Ints
    price: Floats
    """The duals: each user's choice maximises value less price."""
    loss: Floats2
    """(from, to): the least value lost by moving one user."""
    mover: Ints2
    stale: Flags
    settled: Flags
    distance: Floats
    came_from: Ints


@allocating
def new_assignment(users: int, columns: int) -> Assignment:
    problem = new(Assignment)
    problem.value, problem.loss = floats((users, columns)), floats((columns, columns))
    problem.price, problem.distance = floats(columns), floats(columns)
    problem.room, problem.came_from = ints(columns), ints(columns)
    problem.choice, problem.mover = ints(users), ints((columns, columns))
    problem.stale, problem.settled = flags(columns), flags(columns)
    return problem


@kernel
def assign(problem: Assignment, users: Ints) -> bool:
    """Give each of `users` a column, for the highest total value. False if they do not all fit."""
    fill(problem.choice, _UNPLACED)
    fill(problem.price, 0.0)
    fill(problem.stale, True)
    for user in users:
        column = _nearest_room(problem, user)
        if column == _UNPLACED:
            return False
        problem.room[column] -= 1
        for other in range(len(problem.price)):
            if problem.settled[other]:
                problem.price[other] += problem.distance[column] - problem.distance[other]
        while problem.came_from[column] != _UNPLACED:
            source = problem.came_from[column]
            problem.choice[problem.mover[source, column]], problem.stale[column] = column, True
            column = source
        problem.choice[user], problem.stale[column] = column, True
    return True


@inlined
def _nearest_room(problem: Assignment, user: int) -> int:
    """Dijkstra's search, through full columns that each pass one user on."""
    distance, settled, came_from, price = problem.distance, problem.settled, problem.came_from, problem.price
    for column in range(len(price)):
        distance[column] = price[column] - problem.value[user, column]
        settled[column], came_from[column] = False, _UNPLACED
    while True:
        nearest, least = _UNPLACED, np.inf
        for column in range(len(price)):
            if distance[column] < least and not settled[column]:
                nearest, least = column, distance[column]
        if nearest == _UNPLACED or problem.room[nearest] > 0:
            return nearest
        settled[nearest] = True
        if problem.stale[nearest]:
            _find_movers(problem, nearest)
        loss, base = problem.loss[nearest], least - price[nearest]
        for column in range(len(price)):
            through = base + loss[column] + price[column]
            if through < distance[column] and not settled[column]:
                distance[column], came_from[column] = through, nearest


@inlined
def _find_movers(problem: Assignment, source: int) -> None:
    loss, mover, choice = problem.loss[source], problem.mover[source], problem.choice
    problem.stale[source] = False
    fill(loss, np.inf)
    for user in range(len(choice)):
        if choice[user] == source:
            value = problem.value[user]
            here = value[source]
            for column in range(len(loss)):
                better = here - value[column] < loss[column]
                mover[column] = user if better else mover[column]
                loss[column] = here - value[column] if better else loss[column]
