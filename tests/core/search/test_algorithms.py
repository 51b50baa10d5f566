"""What every algorithm promises, then what each one does."""

import itertools
import signal
from typing import get_args

import numpy as np
import pytest
from scipy import optimize

import cellswap
import cellswap.search.run
from cellswap.analysis import max_sinr_wishes, wcs_trace
from cellswap.compiled.clock import monotonic
from cellswap.model.network import Algorithm
from cellswap.radio import pair_tables
from cellswap.search.fractional import fractions
from cellswap.simulation import grid, hetnet
from tests.reference import Model
from tests.support.slots import GOALS, plain_network, random_channel, random_gains, random_slot

SEARCHES = ["wcs_plus", "wcs", "exact"]


def run(network, csi, algorithm, **options):
    if algorithm == "fixed":
        options["start"] = cellswap.solve(network, csi, kind=options.get("kind"), algorithm="wcs").activation
    return cellswap.solve(network, csi, algorithm=algorithm, **options)


@pytest.mark.parametrize("algorithm", get_args(Algorithm))
class TestEveryAlgorithm:
    @pytest.mark.parametrize("seed", range(15))
    def test_is_feasible_true_to_the_reference_and_repeatable(self, algorithm, model, seed):
        network, csi, kind = random_slot(seed, model, most_users=24)
        options = GOALS[seed % len(GOALS)] | {"kind": kind, "effort": 0.05}
        result, again = (run(network, csi, algorithm, **options) for _ in range(2))
        reference = Model(network, csi, result.streams if algorithm == "max_sinr_shared" else None)
        assert reference.feasible(result.activation)
        assert result.load == reference.load(result.activation)
        assert result.rates_bps_hz == pytest.approx(reference.rates(result.activation), abs=1e-7)
        assert result.utility == pytest.approx(
            reference.utility(result.activation, **GOALS[seed % len(GOALS)]), rel=1e-6
        )
        assert result.rates_are_estimates == (model == "large_scale")
        assert (again.activation, again.rates_bps_hz) == (result.activation, result.rates_bps_hz)

    @pytest.mark.parametrize("utility", ["sum_rate", "min_rate", "proportional_fair"])
    @pytest.mark.parametrize(("seats", "gain", "reason"), [(0, 1, "no_capacity"), (4, 0, "no_link")])
    def test_may_serve_nobody(self, algorithm, utility, seats, gain, reason):
        network = plain_network(2, 3, seats)
        result = run(
            network, gain * random_channel(np.random.default_rng(0), network), algorithm, utility=utility
        )
        assert (result.activation, result.rates_bps_hz, result.utility) == ([None] * 3, [0.0] * 3, 0.0)
        assert [(entry.user, entry.reason) for entry in result.unserved] == [
            (f"ue{k}", reason) for k in range(3)
        ]

    def test_serves_one_user_from_one_station(self, algorithm):
        network = plain_network(1, 1, 1, streams=1, antennas=(1, 1))
        result = run(network, np.full((1, 1, 1, 1), 1e-6j), algorithm)
        assert result.rates_bps_hz == pytest.approx([np.log2(1 + 1e-12 / 10**-12.4)])

    def test_keeps_the_quotas_of_the_papers_hetnet(self, algorithm):
        scenario = hetnet(seed=1)
        channel = scenario.channel()
        result = run(scenario.network, channel, algorithm, effort=0.05)
        reference = Model(
            scenario.network, channel, result.streams if algorithm == "max_sinr_shared" else None
        )
        assert reference.feasible(result.activation)
        assert result.rates_bps_hz == pytest.approx(reference.rates(result.activation), abs=1e-5)
        assert algorithm not in SEARCHES or not result.unserved


@pytest.mark.parametrize("seed", range(40))
def test_searches_serve_the_most_and_exact_matches_enumeration(model, seed):
    network, csi, kind = random_slot(seed, model, most_users=6, most_stations=3)
    reference, goal = Model(network, csi), GOALS[seed % len(GOALS)]
    vectors = reference.fullest_vectors()
    optimum = max(reference.utility(vector, **goal) for vector in vectors)
    for algorithm in SEARCHES:
        assert cellswap.solve(network, csi, kind=kind, algorithm=algorithm, **goal).activation in vectors
    if model != "beam_cache":
        # With so little effort the first incumbent is poor, and the tree has to find the optimum.
        result = cellswap.solve(network, csi, kind=kind, algorithm="exact", effort=0.002, **goal)
        assert result.solver.optimal
        assert result.utility == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("goal", GOALS)
def test_exact_improves_on_a_poor_incumbent(goal):
    network, improved = plain_network(3, 7, 8), 0
    vectors = [vector for vector in itertools.product(range(3), repeat=7) if max(np.bincount(vector)) <= 4]
    for seed in range(60):
        channel = random_channel(np.random.default_rng(seed), network)
        objective = cellswap.analysis.Objective(network, channel, **goal)
        result = cellswap.solve(network, channel, algorithm="exact", effort=0.002, **goal)
        assert result.solver.optimal
        assert result.utility == pytest.approx(objective(vectors).max(), rel=1e-9)
        improved += result.utility > cellswap.solve(network, channel, effort=0.002, **goal).utility
    assert improved


@pytest.mark.parametrize("seed", range(20))
def test_wcs_follows_algorithm_one(model, seed):
    network, csi, kind = random_slot(seed, model, most_users=10)
    reference, goal = Model(network, csi), GOALS[seed % 2]
    start = cellswap.solve(network, csi, kind=kind, algorithm="wcs", utility="proportional_fair").activation
    result = cellswap.solve(network, csi, kind=kind, algorithm="wcs", start=start, **goal)
    expected = reference.wcs(start, **goal) if set(start) != {None} else (start, 0)
    assert (result.activation, result.solver.iterations) == expected


def test_wcs_trace_rises_to_the_result_and_seeds_differ():
    scenario = grid(4, 12)
    channel = scenario.channel()
    trace = wcs_trace(scenario.network, channel)
    assert trace == sorted(trace)
    assert trace[-1] == pytest.approx(cellswap.solve(scenario.network, channel, algorithm="wcs").utility)
    assert wcs_trace(scenario.network, channel, seed=1)[0] != trace[0]


@pytest.mark.parametrize("algorithm", [*SEARCHES, "fractional"])
def test_a_deadline_gives_a_feasible_vector_and_says_so(algorithm):
    scenario = grid(6, 48)
    channel = scenario.channel()
    result = cellswap.solve(scenario.network, channel, algorithm=algorithm, deadline_ms=1e-3)
    assert (result.solver.stop, result.solver.optimal) == ("deadline", False)
    assert Model(scenario.network, channel).feasible(result.activation)
    assert algorithm == "fractional" or not result.unserved


def test_a_distant_deadline_changes_nothing():
    scenario = grid(6, 48)
    channel = scenario.channel()
    plain, timed = (cellswap.solve(scenario.network, channel, deadline_ms=ms) for ms in (None, 1e7))
    assert (timed.activation, timed.solver.stop) == (plain.activation, "converged")


def test_exact_gives_up_at_its_work_limit(model):
    scenario = grid(8, 64, seats=16)
    csi, kind = (scenario.path_gain, "path_gain") if model == "large_scale" else (scenario.channel(), None)
    result = cellswap.solve(scenario.network, csi, kind=kind, algorithm="exact", effort=0.01)
    assert (result.solver.stop, result.solver.optimal, result.unserved) == ("work_limit", False, [])


@pytest.mark.parametrize(("seats", "least_gain"), [(8, 1.0), (12, 1.1)])
def test_wcs_plus_beats_wcs(seats, least_gain):
    totals = {"wcs": 0.0, "wcs_plus": 0.0}
    for seed, algorithm in itertools.product(range(5), totals):
        scenario = grid(8, 64, seats=seats, seed=seed)
        totals[algorithm] += cellswap.solve(scenario.network, scenario.channel(), algorithm=algorithm).utility
    assert totals["wcs_plus"] > least_gain * totals["wcs"]


@pytest.mark.parametrize("seed", range(10))
def test_wcs_plus_breaks_min_rate_ties_by_the_next_smallest(seed):
    network = plain_network(3, 6, 4, user_fields={0: {"allowed_base_stations": ["bs0"]}})
    gains = random_gains(np.random.default_rng(seed), network)
    gains[0] *= 1e-6
    reference = Model(network, gains)
    best = max(sorted(reference.rates(vector)) for vector in reference.fullest_vectors())
    result = cellswap.solve(network, gains, kind="path_gain", utility="min_rate")
    assert sorted(result.rates_bps_hz) == pytest.approx(best)


def test_wcs_plus_trades_one_large_user_for_two_small_ones():
    network = plain_network(2, 3, 2, streams=[2, 1, 1])
    gains = np.array([[1e-10, 1e-13], [1e-13, 1e-10], [1e-13, 1e-10]])
    for table, expected in ((gains, [0, 1, 1]), (gains[:, ::-1], [1, 0, 0])):
        assert cellswap.solve(network, table, kind="path_gain").activation == expected


class TestBaselines:
    # Everyone prefers bs0, ue0 most.
    loss_db = np.array([[100.0 + k, 112.0] for k in range(5)])

    def solve(self, network, algorithm):
        return cellswap.solve(network, self.loss_db, kind="path_loss_db", algorithm=algorithm)

    def test_max_sinr_drops_the_weakest(self):
        network = plain_network(2, 5, 4)
        assert max_sinr_wishes(network, self.loss_db, kind="path_loss_db") == [0] * 5
        assert self.solve(network, "max_sinr").activation == [0, 0, None, None, None]

    def test_max_sinr_honours_bias(self):
        fields = plain_network(2, 5, 10).model_dump()
        fields["base_stations"][1]["bias_db"] = 18.5
        assert self.solve(cellswap.Network.model_validate(fields), "max_sinr").activation == [0, 0, 0, 1, 1]

    @pytest.mark.parametrize(("seats", "streams"), [(4, [1, 1, 1, 1, 0]), (7, [2, 2, 1, 1, 1])])
    def test_max_sinr_shared_cuts_streams_before_it_drops(self, seats, streams):
        assert self.solve(plain_network(2, 5, seats), "max_sinr_shared").streams == streams

    def test_fractional_balances_load(self):
        assert self.solve(plain_network(2, 5, 6), "fractional").activation == [0, 0, 0, 1, 1]

    @pytest.mark.parametrize("seed", range(5))
    def test_the_relaxation_matches_a_general_solver(self, seed):
        rates = np.random.default_rng(seed).lognormal(size=(7, 3))
        streams, quota = np.full((7, 3), 2), np.array([2, 4, 6])

        def loss(x):
            return -np.log((x.reshape(7, 3) * rates).sum(axis=1)).sum()

        def slack(x):
            return np.r_[1 - x.reshape(7, 3).sum(axis=1), quota - 2 * x.reshape(7, 3).sum(axis=0)]

        limits = {"type": "ineq", "fun": slack}
        general = optimize.minimize(loss, np.full(21, 0.1), bounds=[(1e-9, 1)] * 21, constraints=limits)
        x, _ = fractions(rates, streams, quota, np.inf)
        assert slack(x).min() > -0.01
        assert loss(x) == pytest.approx(general.fun, abs=0.02)


@pytest.mark.parametrize("goal", GOALS[:3])
def test_the_beam_cache_searches_about_as_well_as_pair_tables(goal, monkeypatch):
    scenario = grid(6, 48, station_array=(4, 4))
    channel = scenario.channel()
    start, tables = (cellswap.solve(scenario.network, channel, deadline_ms=ms, **goal) for ms in (1e-6, None))
    monkeypatch.setattr(pair_tables, "MOST_BYTES", 0)
    cached = cellswap.solve(scenario.network, channel, **goal)
    assert cached.utility - start.utility > 0.8 * (tables.utility - start.utility) > 0


def test_the_manuals_missed_slot_is_missed_until_effort_rises():
    scenario = grid(4, 12, seed=740)
    channel = scenario.channel()
    runs = ({}, {"effort": 10}, {"algorithm": "exact"})
    found = [cellswap.solve(scenario.network, channel, **policy).utility for policy in runs]
    assert found == pytest.approx([53.48, 55.68, 55.68], abs=0.005)


@pytest.mark.parametrize("goal", GOALS, ids=str)
@pytest.mark.parametrize(("users", "seats", "scale"), [(3, 4, 0), (20, 4, 0), (20, 0, 1)])
@pytest.mark.parametrize("algorithm", ["wcs_plus", "exact"])
def test_with_nobody_to_serve_both_utilities_are_zero(algorithm, model, users, seats, scale, goal):
    network = plain_network(3, users, seats, precoding="rzf" if model == "covariance" else "svd")
    draw, kind = (random_gains, "path_gain") if model == "large_scale" else (random_channel, "channel")
    csi = scale * draw(np.random.default_rng(0), network)
    result = cellswap.solve(network, csi, kind=kind, algorithm=algorithm, **goal)
    assert (result.activation, result.utility, result.solver.baseline_utility) == ([None] * users, 0, 0)


@pytest.mark.parametrize("alpha", [30, 100])
@pytest.mark.parametrize("seats", [8, 14])
def test_terms_that_overflow_leave_a_feasible_vector(model, alpha, seats):
    network = plain_network(3, 20, seats, precoding="rzf" if model == "covariance" else "svd")
    draw, kind = (random_gains, "path_gain") if model == "large_scale" else (random_channel, "channel")
    csi = 1e-12 * draw(np.random.default_rng(0), network)
    result = cellswap.solve(network, csi, kind=kind, utility="alpha_fair", alpha=alpha)
    assert max(result.load) <= seats
    assert len(result.unserved) == max(0, 20 - 3 * seats // 2)
    assert -np.inf < result.solver.baseline_utility <= result.utility


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer's signal")
def test_an_interrupt_during_the_search_comes_out_as_itself(monkeypatch):
    scenario, search = grid(8, 64), cellswap.search.run.run_wcs_plus
    channel = scenario.channel()
    cellswap.solve(scenario.network, channel)

    def interrupted(scorer, request):
        # By processor time and with a fresh deadline, so that a stalled machine cannot make it miss.
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
        return search(scorer, request._replace(deadline=monotonic() + 2))

    monkeypatch.setattr(cellswap.search.run, "run_wcs_plus", interrupted)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            cellswap.solve(scenario.network, channel, effort=1000)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
