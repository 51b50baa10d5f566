"""`exact`: branch and bound, over every way to share the served users among the stations.

Once the loads are fixed so is each user's power, and the model bounds each link's term in any
completion. The duals of an assignment problem on these terms charge each user for the seat it takes.
"""

import numpy as np

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.lanes import WIDTH, maximum, spread, where
from cellswap.compiled.memory import copy_into, fill, load, store
from cellswap.compiled.record import Floats, Floats2, Ints, Record, new
from cellswap.radio.attachment import NOBODY
from cellswap.radio.scorer import (
    Scorer,
    bound_links,
    prepare_bounds,
    tighten_bounds,
)
from cellswap.radio.steps import set_vector
from cellswap.radio.utility import MIN_RATE, beats, idle_term, utility_of
from cellswap.search.assignment import assign
from cellswap.search.context import (
    CONVERGED,
    WORK_LIMIT,
    Search,
    fits,
    out_of_time,
    service_of,
    streams_on,
)

# At effort 1, in rates of a two-layer link worked out.
_WORK_LIMIT = 200_000_000
_FREE = -2


class Tree(Record):
    """Arrays by station have a last entry for waiting."""

    search: Search
    terms: Floats2
    """(station, user): the model's bounds at this node."""
    best: Ints
    best_given: Ints
    best_utility: float
    room: Ints
    order: Ints
    """The user placed at each depth."""
    placed: Floats
    """Each user's station, or _FREE."""
    vector: Ints
    barred: Floats2
    """(station, user): 0, or -inf for a link that cannot be used."""
    hope: Floats
    """Each user's best term, less its price, at this node."""
    child_bound: Floats2
    """(depth, station): -inf once visited."""
    spare_priority: int
    """How much more priority may be left waiting."""
    nodes: int
    work_left: float


@allocating
def exact(search: Search, scorer: Scorer, effort: float) -> int:
    """Improves on the vector in `now.station`. Returns the nodes visited; CONVERGED means proved."""
    now = search.now
    if out_of_time(search):
        return 0
    if not prepare_bounds(scorer):
        search.stop = WORK_LIMIT
        return 0
    search.stop = CONVERGED
    tree = _new_tree(search)
    tree.work_left = effort * _WORK_LIMIT
    most, counts = ints(now.stations + 1), ints(now.stations + 1)
    for station in range(now.stations):
        linked, cheapest = 0, now.quota[station] + 1
        for user in range(now.users):
            if now.usable[user, station]:
                linked, cheapest = linked + 1, min(cheapest, now.streams[user, station])
        most[station] = min(linked, now.quota[station] // cheapest)
    counts[NOBODY] = now.count[NOBODY]
    _fill_from_first(counts, most, now.stations, now.users - counts[NOBODY])
    while _search_loads(tree, scorer, counts) and _next_loads(counts, most):
        pass
    copy_into(now.station, tree.best)
    copy_into(now.given, tree.best_given)
    return tree.nodes


@allocating
def _new_tree(search: Search) -> Tree:
    now = search.now
    users, columns, lanes = now.users, now.stations + 1, len(now.rates)
    tree = new(Tree)
    tree.terms = floats((now.stations, lanes))
    tree.search = search
    tree.best, tree.vector, tree.order = (
        ints(users),
        ints(users),
        ints(users),
    )
    tree.room, tree.child_bound = ints(columns), floats((users, columns))
    tree.placed, tree.hope, tree.barred = (
        floats(lanes),
        floats(lanes),
        floats((now.stations, lanes)),
    )
    copy_into(tree.best, now.station)
    tree.best_given, tree.best_utility = ints(users), now.utility
    copy_into(tree.best_given, now.given)
    fill(tree.barred, 0.0)
    tree.spare_priority = -service_of(search, tree.best)[1]
    for user in range(users):
        tree.spare_priority += search.priority[user]
        tree.order[user] = user
        for station in range(now.stations):
            if not now.usable[user, station]:
                tree.barred[station, user] = -np.inf
    return tree


@inlined
def _fill_from_first(counts: Ints, most: Ints, stations: int, users: int) -> None:
    for station in range(stations):
        counts[station] = min(most[station], users)
        users -= counts[station]


@kernel
def _next_loads(counts: Ints, most: Ints) -> bool:
    """Step to the next way to share the same total among the stations. False after the last."""
    before = 0
    for station in range(len(counts) - 1):
        if before > 0 and counts[station] < most[station]:
            counts[station] += 1
            _fill_from_first(counts, most, station, before - 1)
            return True
        before += counts[station]
    return False


@kernel
def _search_loads(tree: Tree, scorer: Scorer, counts: Ints) -> bool:
    """Search the vectors with these loads, depth first. False if time or work ran out."""
    search, now = tree.search, tree.search.now
    bound_links(scorer, counts, tree.terms)
    # Pricing the seats takes a path through the stations, and a pass over the users, for each user.
    tree.work_left -= now.users * (2 * now.stations**2 + now.users)
    depth = 0 if _price_seats(tree, counts) and _expand(tree, scorer, counts, 0) else -1
    while depth >= 0 and tree.work_left > 0 and not out_of_time(search):
        user, bounds = tree.order[depth], tree.child_bound[depth]
        if tree.placed[user] != _FREE:
            _seat(tree, user, tree.vector[user], -1)
        station = NOBODY
        for other in range(now.stations):
            if bounds[other] > bounds[station]:
                station = other
        if not beats(bounds[station], tree.best_utility, now.alpha):
            depth -= 1
            continue
        bounds[station] = -np.inf
        _seat(tree, user, station, 1)
        tighten_bounds(scorer, depth, user, station, tree.terms)
        depth += _expand(tree, scorer, counts, depth + 1)
    if tree.work_left <= 0 and search.stop == CONVERGED:
        search.stop = WORK_LIMIT
    return not out_of_time(search) and search.stop == CONVERGED


@kernel
def _price_seats(tree: Tree, counts: Ints) -> bool:
    """Set up the root: prices, and the order of users. False if no vector has these loads."""
    now, seats, terms, order = tree.search.now, tree.search.seats, tree.terms, tree.order
    for user in range(now.users):
        seats.value[user, NOBODY], tree.hope[user] = 0.0, -np.inf
        for station in range(now.stations):
            seats.value[user, station] = terms[station, user] + tree.barred[station, user]
            tree.hope[user] = max(tree.hope[user], seats.value[user, station])
    fill(seats.crowding, 0.0)
    for station in range(NOBODY, now.stations):
        seats.room[station] = counts[station]
    if not assign(seats, order):
        return False
    if now.alpha == MIN_RATE:
        fill(seats.price, 0.0)
    # The users whose terms weigh most go first: the strong, or for a very fair utility the weak.
    sign = -1 if now.alpha > 1 else 1
    for end in range(1, now.users):
        for at in range(end, 0, -1):
            if sign * tree.hope[order[at]] <= sign * tree.hope[order[at - 1]]:
                break
            order[at], order[at - 1] = order[at - 1], order[at]
    copy_into(tree.room, counts)
    fill(tree.search.load, 0)
    fill(tree.placed, _FREE)
    return True


@inlined
def _seat(tree: Tree, user: int, station: int, change: int) -> None:
    """`change` is 1 to place the user and -1 to take it back."""
    tree.vector[user], tree.placed[user] = station, station if change > 0 else _FREE
    tree.room[station] -= change
    tree.search.load[station] += change * streams_on(tree.search.now, user, station)
    if station == NOBODY:
        tree.spare_priority -= change * tree.search.priority[user]


@kernel
def _expand(tree: Tree, scorer: Scorer, counts: Ints, depth: int) -> bool:
    """Bound this node and its children. False if there is nothing below it to search."""
    search, now, price = tree.search, tree.search.now, tree.search.seats.price
    tree.nodes += 1
    tree.work_left -= scorer.costs.node
    bound = _bound(tree, counts)
    if not beats(bound, tree.best_utility, now.alpha):
        return False
    if depth == now.users:
        _score_leaf(tree, scorer)
        return False
    user, bounds = tree.order[depth], tree.child_bound[depth]
    for station in range(NOBODY, now.stations):
        term = idle_term(now.alpha) if station == NOBODY else tree.terms[station, user]
        allowed = tree.room[station] > 0 and fits(search, user, station, NOBODY)
        if not allowed or (station == NOBODY and search.priority[user] > tree.spare_priority):
            bounds[station] = -np.inf
        elif now.alpha == MIN_RATE:
            bounds[station] = min(bound, term)
        else:
            bounds[station] = bound - (tree.hope[user] - (term - price[station]))
    return True


@kernel
def _score_leaf(tree: Tree, scorer: Scorer) -> None:
    """With every choice of streams, if they may be chosen, as far as the work and time left allow."""
    now, vector = scorer.now, tree.vector
    if now.adapts:
        fill(now.given, 1)
    while True:
        set_vector(scorer, vector)
        tree.work_left -= scorer.costs.leaf
        if beats(now.utility, tree.best_utility, now.alpha):
            copy_into(tree.best, vector)
            copy_into(tree.best_given, now.given)
            tree.best_utility = now.utility
        user = 0 if now.adapts else now.users
        while user < now.users and (
            vector[user] == NOBODY or now.given[user] == now.layers[user, vector[user]]
        ):
            now.given[user], user = 1, user + 1
        if user == now.users or tree.work_left <= 0 or out_of_time(tree.search):
            return
        now.given[user] += 1


@inlined
def _bound(tree: Tree, counts: Ints) -> float:
    """The sum over users of their best term less its price, plus counts . price: the assignment's dual."""
    now, price, terms, room, hope = (
        tree.search.now,
        tree.search.seats.price,
        tree.terms,
        tree.room,
        tree.hope,
    )
    idle = idle_term(now.alpha)
    for first in range(0, now.users, WIDTH):
        placed, top = load(tree.placed, first), spread(-np.inf)
        for station in range(NOBODY, now.stations):
            term = spread(idle - price[station])
            if station != NOBODY:
                term = load(terms, (station, first)) + load(tree.barred, (station, first)) - price[station]
            if_free = where(placed == (_FREE if room[station] > 0 else station), term, -np.inf)
            top = maximum(top, where(placed == station, term, if_free))
        store(hope, first, top)
    fill(hope[now.users :], idle)
    rent = 0.0
    for station in range(NOBODY, now.stations):
        rent += counts[station] * price[station]
    # The allowance covers what rounding loses when large prices cancel.
    return utility_of(hope, now.alpha) + rent * (1 + 1e-13)
