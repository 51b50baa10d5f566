"""The optima that are proved as one assignment, against enumeration and against HiGHS."""

import numpy as np
import pytest
from scipy import optimize, sparse

import cellswap
from cellswap import History
from tests.core.solving.test_rules import after
from tests.reference import Model
from tests.support.slots import GOALS, plain_network, random_gains

FAIR = {"utility": "proportional_fair"}


def fairest_by_highs(values, seats, priority):
    """The most users served, then the most priority, then the most of sum(values) - sum(Q ln Q)."""
    users, stations = np.nonzero(np.isfinite(values))
    seat_station = np.repeat(range(len(seats)), seats)
    number = np.concatenate([np.arange(count) for count in seats])
    links, places = len(users), len(number)
    once = sparse.coo_array((np.ones(links), (users, range(links))), (len(values), links + places))
    signs = np.r_[np.ones(links), -np.ones(places)]
    balance = sparse.coo_array(
        (signs, (np.r_[stations, seat_station], range(links + places))), (len(seats), links + places)
    )
    rows = [optimize.LinearConstraint(once, 0, 1), optimize.LinearConstraint(balance, 0, 0)]
    seat_cost = (number + 1) * np.log(number + 1) - number * np.log(np.maximum(number, 1))
    best = []
    for gain in (
        np.r_[np.ones(links), 0 * number],
        np.r_[priority[users], 0 * number],
        np.r_[values[users, stations], -seat_cost],
    ):
        best.append(-optimize.milp(-gain, bounds=(0, 1), constraints=rows).fun)
        rows.append(optimize.LinearConstraint(gain, round(best[-1])))
    return best


@pytest.mark.parametrize("algorithm", ["wcs_plus", "exact"])
@pytest.mark.parametrize("seed", range(24))
def test_proportional_fairness_with_time_sharing_matches_highs(algorithm, seed):
    rng = np.random.default_rng(seed)
    users, stations = rng.integers(20, 150), rng.integers(2, 20)
    seats = rng.integers(0, [users, 3 * users // stations, users // stations + 1][seed % 3] + 1, stations)
    pinned = {k: {"allowed_base_stations": [f"bs{k % stations}"]} for k in range(0, users, 7)}
    network = plain_network(stations, users, 2 * seats, user_fields=pinned, multiplexing="time", idle_power=1)
    kind, table = "path_gain", random_gains(rng, network) * (rng.random((users, stations)) < 0.6)
    if seed % 2:
        kind, table = "link_rate_bps", table * 1e19
    previous, waited = rng.integers(stations, size=users), rng.integers(3, size=users) * 4000
    reference, values = Model(network, table, kind=kind), np.full(table.shape, -np.inf)
    for k, j in np.ndindex(table.shape):
        if reference.usable(k, j):
            alone = table[k, j] / 1e8 if seed % 2 else reference._large_scale_rate([j], k, j, False)
            values[k, j] = np.log(alone * (1 if previous[k] == j else 0.8))
    history = History(previous.tolist(), waited.tolist(), [0.0] * users)
    result = cellswap.solve(
        network, table, kind=kind, algorithm=algorithm, history=history, handover_cost=0.2, **FAIR
    )
    served = [j is not None for j in result.activation]
    assert result.solver.optimal
    assert reference.feasible(result.activation)
    assert [sum(served), waited[served].sum(), result.utility] == pytest.approx(
        fairest_by_highs(values, seats, waited)
    )
    assert result.utility >= result.solver.baseline_utility - 1e-9


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("seed", range(8))
def test_with_every_seat_taken_wcs_plus_proves_the_enumerated_optimum(goal, seed):
    rng = np.random.default_rng(seed)
    network = plain_network(3, 6 + seed % 2, [2, 4, 6], precoding=["svd", "rzf"][seed // 4])
    gains, users = random_gains(rng, network), len(network.users)
    gains[rng.integers(users), rng.integers(3)] = 0
    previous, waited = rng.integers(3, size=users).tolist(), rng.integers(2, size=users)
    reference, goal = Model(network, gains), goal | {"handover_cost": 0.3}

    def merit(vector):
        return waited[[j is not None for j in vector]].sum(), reference.utility(
            vector, previous=previous, **goal
        )

    history = History(previous, waited.tolist(), [0.0] * users)
    result = cellswap.solve(network, gains, kind="path_gain", history=history, effort=0, **goal)
    assert merit(result.activation) == pytest.approx(max(map(merit, reference.fullest_vectors())))
    assert result.solver.optimal or goal.get("alpha") == 3


@pytest.mark.parametrize("seed", range(5))
def test_the_highest_lowest_rate_of_a_large_network_cannot_be_raised(seed):
    network = plain_network(10, 80, 16)
    gains, vector = random_gains(np.random.default_rng(seed), network), [k % 10 for k in range(80)]
    reference = Model(network, gains)
    rates = np.array([[reference._large_scale_rate(vector, k, j, False) for j in vector] for k in range(80)])
    result = cellswap.solve(network, gains, kind="path_gain", utility="min_rate")
    higher = sparse.csr_array(rates > result.utility * (1 + 1e-9))
    assert result.solver.optimal
    assert (sparse.csgraph.maximum_bipartite_matching(higher) < 0).any()


@pytest.mark.parametrize(
    "network",
    [
        plain_network(3, 30, 60, multiplexing="time"),
        plain_network(3, 30, 60, multiplexing="time", idle_power=1, streams=[1, 2] * 15),
        plain_network(3, 20, 16, idle_power=1),
    ],
)
def test_no_proof_is_claimed_where_it_does_not_hold(network):
    gains = random_gains(np.random.default_rng(0), network)
    assert not cellswap.solve(network, gains, kind="path_gain", **FAIR).solver.optimal


def test_seats_that_cannot_all_be_filled_prove_nothing():
    """Only ue0 hears bs0 and bs1, so one of them stays empty."""
    network = plain_network(3, 4, [1, 1, 2], streams=1)
    gains = np.array([[1e-10, 2e-10, 0], *[[0, 0, 1e-10]] * 3])
    result = cellswap.solve(network, gains, kind="path_gain")
    assert (result.activation[0], result.solver.optimal) == (1, False)


def test_with_silent_idle_stations_it_is_the_start():
    always_on, silent = (
        plain_network(8, 200, 400, multiplexing="time", idle_power=share) for share in (1, 0)
    )
    gains = random_gains(np.random.default_rng(0), silent)
    proved = cellswap.solve(always_on, gains, kind="path_gain", **FAIR)
    assert cellswap.solve(silent, gains, kind="path_gain", effort=0, **FAIR).utility >= proved.utility - 1e-9


@pytest.mark.parametrize("seats", [100, 20])
def test_equal_links_cause_only_the_handovers_that_balance_loads(seats):
    network = plain_network(4, 100, seats, streams=1, multiplexing="time")
    previous = np.random.default_rng(0).permutation(np.repeat(range(4), [31, 25, 25, 19])).tolist()
    result = cellswap.solve(network, np.full((100, 4), 7.0), kind="sinr_db", history=after(previous), **FAIR)
    assert (result.load, len(result.handovers)) == ([min(seats, 25)] * 4, 6 if seats == 100 else 1)
