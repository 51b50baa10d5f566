"""The assignment problem with capacities and convex costs, by shortest augmenting paths over stations.

Maximise the sum of value[k, choice[k]] less, for each column with q users, crowding x q ln q. SciPy's
`linear_sum_assignment` would need a column for every seat, and a kernel cannot call it.
"""

import numpy as np

from cellswap.compiled.allocation import flags, floats, ints
from cellswap.compiled.clock import is_past
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.lanes import WIDTH, Lanes, lane_min, minimum, spread, where
from cellswap.compiled.memory import fill, load, padded, store
from cellswap.compiled.record import Flags, Floats, Floats2, Ints, Record, new

_NONE = -1


class Assignment(Record):
    """Fill in `value`, `room`, `taken` and `crowding`, call `assign`, and read `choice` and `price`.

    The columns are the stations, then padding, and last, waiting.
    """

    value: Floats2
    """(user, column); -inf forbids."""
    room: Ints
    taken: Ints
    """The users already there, who count towards q."""
    crowding: Floats
    deadline: float
    choice: Ints
    price: Floats
    """The duals: each user's choice maximises value less price."""

    first_user: Ints
    next_user: Ints
    """With `first_user`, each column's users as a linked list."""
    next_seat: Floats
    """What one more user adds to a column's cost; infinite if it has no room."""
    loss: Floats2
    """(from, to): the least value lost by moving one user."""
    stale: Flags
    distance: Floats
    closed: Floats
    """Infinite once a column's distance is final, and else 0."""
    came_from: Floats
    numbers: Floats


@allocating
def new_assignment(users: int, stations: int) -> Assignment:
    problem, columns = new(Assignment), padded(stations + 1)
    problem.value, problem.loss = floats((users, columns)), floats((columns, columns))
    real, whole = floats((7, columns)), ints((3, columns))
    fill(real, 0.0)
    fill(whole, 0)
    problem.crowding, problem.price, problem.next_seat, problem.distance = real[0], real[1], real[2], real[3]
    problem.closed, problem.came_from, problem.numbers = real[4], real[5], real[6]
    problem.room, problem.taken, problem.first_user = whole[0], whole[1], whole[2]
    problem.choice, problem.next_user, problem.stale = ints(users), ints(users), flags(columns)
    for column in range(columns):
        problem.numbers[column] = column
    for user in range(users):
        store(problem.value, (user, columns - WIDTH), spread(-np.inf))
    return problem


@kernel
def assign(problem: Assignment, users: Ints) -> bool:
    """Give each of `users` a column, for the highest total. False if they do not all fit.

    At the deadline, those who are left take the best column that has room, and False is returned too.
    """
    price, distance = problem.price, problem.distance
    for column in range(len(price)):
        price[column], problem.stale[column], problem.first_user[column] = 0.0, True, _NONE
        _price_next_seat(problem, column)
    is_in_time = True
    for number, user in enumerate(users):
        is_in_time = is_in_time and (number % 16 != 15 or not is_past(problem.deadline))
        column, length = _shortest_path(problem, user) if is_in_time else _best_with_room(problem, user)
        if column == _NONE:
            return False
        problem.room[column] -= 1
        problem.taken[column] += 1
        _price_next_seat(problem, column)
        for first in range(0, len(price), WIDTH):
            rise = where(load(problem.closed, first) > 0.0, length - load(distance, first), 0.0)
            store(price, first, load(price, first) + rise)
        while problem.came_from[column] != _NONE:
            source = int(problem.came_from[column])
            _put(problem, _take_mover(problem, source, column), column)
            column = source
        _put(problem, user, column)
    return is_in_time


@kernel
def _best_with_room(problem: Assignment, user: int) -> tuple[int, float]:
    """A path that passes nobody on, and changes no price."""
    best, top = _NONE, -np.inf
    for column in range(len(problem.price)):
        bargain = problem.value[user, column] - problem.next_seat[column]
        best, top = column if bargain > top else best, max(bargain, top)
    fill(problem.closed, 0.0)
    fill(problem.came_from, _NONE)
    return best, 0.0


@kernel
def _price_next_seat(problem: Assignment, column: int) -> None:
    """crowding x ((q + 1) ln(q + 1) - q ln q)"""
    count, cost = problem.taken[column], 0.0
    if count > 0 and problem.crowding[column] > 0:
        cost = problem.crowding[column] * (np.log(count + 1.0) + count * np.log1p(1 / count))
    problem.next_seat[column] = cost if problem.room[column] > 0 else np.inf


@inlined
def _shortest_path(problem: Assignment, user: int) -> tuple[int, float]:
    """Dijkstra's search, through columns that each pass one user on, to the one that grows; and how far."""
    distance, closed, came_from, price = problem.distance, problem.closed, problem.came_from, problem.price
    least, at = spread(np.inf), spread(0.0)
    for first in range(0, len(price), WIDTH):
        direct = load(price, first) - load(problem.value, (user, first))
        store(distance, first, direct)
        store(closed, first, spread(0.0))
        store(came_from, first, spread(_NONE))
        least, at = minimum(direct, least), where(direct < least, load(problem.numbers, first), at)
    end, length = _NONE, np.inf
    while True:
        reach = lane_min(least)
        if not reach < length:
            return end, length
        nearest = int(lane_min(where(least == reach, at, np.inf)))
        closed[nearest] = np.inf
        staying = reach + (problem.next_seat[nearest] - price[nearest])
        if staying < length:
            end, length = nearest, staying
        if staying <= reach:
            return end, length
        least, at = _pass_through(problem, nearest, reach - price[nearest])


@inlined
def _pass_through(problem: Assignment, source: int, base: float) -> tuple[Lanes, Lanes]:
    """distance[j] = min(distance[j], base + loss[source, j] + price[j]) over the open columns j.

    `base` is the distance to `source` less its price. Columns go in blocks of lanes, so lane i sees columns
    i, i + WIDTH and so on. Returns the least distance that each lane saw among open columns, and that column.
    """
    distance, came_from, loss = problem.distance, problem.came_from, problem.loss[source]
    if problem.stale[source]:
        problem.stale[source], user = False, problem.first_user[source]
        fill(loss, np.inf)
        while user != _NONE:
            _offer(problem, user, source)
            user = problem.next_user[user]
    least, at = spread(np.inf), spread(0.0)
    for first in range(0, len(loss), WIDTH):
        closed, before = load(problem.closed, first), load(distance, first)
        through = base + load(loss, first) + load(problem.price, first) + closed
        store(came_from, first, where(through < before, source, load(came_from, first)))
        store(distance, first, minimum(through, before))
        shortest = minimum(through, before) + closed
        least, at = minimum(shortest, least), where(shortest < least, load(problem.numbers, first), at)
    return least, at


@inlined
def _offer(problem: Assignment, user: int, column: int) -> None:
    """loss[column] = min(loss[column], value[user, column] - value[user])"""
    loss, value = problem.loss[column], problem.value[user]
    here = value[column]
    for first in range(0, len(loss), WIDTH):
        store(loss, first, minimum(here - load(value, first), load(loss, first)))


@kernel
def _put(problem: Assignment, user: int, column: int) -> None:
    problem.choice[user], problem.next_user[user] = column, problem.first_user[column]
    problem.first_user[column] = user
    if not problem.stale[column]:
        _offer(problem, user, column)


@kernel
def _take_mover(problem: Assignment, source: int, target: int) -> int:
    """Take from `source` the user who loses least by going to `target`; on a tie, the lowest index."""
    value, next_user = problem.value, problem.next_user
    mover = before_mover = before = _NONE
    user, least = problem.first_user[source], np.inf
    while user != _NONE:
        loss = value[user, source] - value[user, target]
        if loss < least or (loss == least and user < mover):
            mover, before_mover, least = user, before, loss
        before, user = user, next_user[user]
    if before_mover == _NONE:
        problem.first_user[source] = next_user[mover]
    else:
        next_user[before_mover] = next_user[mover]
    problem.stale[source] = True
    return mover
