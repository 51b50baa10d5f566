"""Nobody waits while there is room, whatever the level of the rates and however little time there is."""

import numpy as np
import pytest

import cellswap
from cellswap import History
from cellswap.search import run
from cellswap.solving import opening
from tests.reference import Model
from tests.support.slots import gaussian, plain_network, random_gains

FAIR = {"utility": "proportional_fair"}


@pytest.mark.parametrize("algorithm", ["wcs_plus", "exact"])
def test_faint_users_of_one_station_are_all_served(algorithm):
    options = FAIR | {"algorithm": algorithm}
    network = plain_network(1, 5, 100, streams=1, multiplexing="time")
    slow = cellswap.solve(network, np.full((5, 1), 2e5), kind="link_rate_bps", **options)
    assert (slow.activation, slow.solver.optimal) == ([0] * 5, True)
    assert cellswap.solve(
        network, gaussian(np.random.default_rng(0), 5, 1, 4, 16) * 1e-9, **options
    ).load == [5]
    lone = plain_network(1, 1, 1, streams=1, multiplexing="time", link_curve="nr_256qam")
    assert cellswap.solve(lone, np.array([[-7.0]]), kind="sinr_db", **options).activation == [0]


def test_a_search_that_loses_a_user_is_mended_and_claims_no_proof(monkeypatch):
    def losing_one(*arguments, run_flow=run.run_flow):
        vector, *rest = run_flow(*arguments)
        return np.r_[-1, vector[1:]], *rest

    monkeypatch.setattr(run, "run_flow", losing_one)
    network = plain_network(2, 4, 4, multiplexing="time")
    result = cellswap.solve(network, np.arange(8.0).reshape(4, 2), kind="sinr_db", **FAIR)
    assert (result.unserved, result.load, result.solver.optimal) == ([], [4, 4], False)


@pytest.mark.parametrize("as_reports", [False, True])
@pytest.mark.parametrize("algorithm", ["wcs_plus", "exact", "wcs"])
@pytest.mark.parametrize("seed", range(4))
def test_assignments_that_are_cut_short_still_serve_the_right_users(seed, algorithm, as_reports, monkeypatch):
    rng = np.random.default_rng(seed)
    network = plain_network(20, 200, 16 + 2 * seed, multiplexing="time", idle_power=1)
    gains = random_gains(rng, network) * (rng.random((200, 20)) < 0.15) * np.logspace(0, 2, 20)
    history = History([None] * 200, rng.integers(3, size=200).tolist(), [0.0] * 200)
    ids, heard = (
        [[part.id for part in parts] for parts in (network.users, network.base_stations)],
        gains.nonzero(),
    )
    csi = cellswap.Reports("path_gain", *ids, *heard, gains[heard]) if as_reports else gains
    options = FAIR | {"kind": "path_gain", "history": history}
    calm = cellswap.solve(network, csi, **options)
    monkeypatch.setattr(opening, "_LEAST_SEATING_S", 0)
    rushed = cellswap.solve(network, csi, algorithm=algorithm, deadline_ms=1e-6, **options)

    def waits_of_the_served(result):
        return sorted(np.compress([at is not None for at in result.activation], history.waited_slots))

    assert waits_of_the_served(rushed) == waits_of_the_served(calm)
    assert Model(network, gains).feasible(rushed.activation)
    assert (rushed.solver.stop, rushed.solver.optimal, rushed.solver.gain) == ("deadline", False, None)
    assert algorithm == "wcs" or "no baseline_utility or gain" in rushed.warnings[-1]


def test_the_schedulers_claim_of_a_dwelling_user_rests_on_its_best_link():
    """ue0 must stay on bs0. It is weak there, but its best link puts it ahead of ue1, who wants that seat."""
    network = plain_network(2, 3, 1, streams=1, multiplexing="time")
    sinr_db = np.array([[0, 20], [10, -np.inf], [-np.inf, 30]])
    history = History([0, None, 1], [0, 1, 0], [1.0] * 3, origins=[1, None, 1], dwelt_slots=[0] * 3)
    options = {"scheduler": "proportional_fair", "min_dwell_slots": 3, "history": history}
    assert cellswap.solve(network, sinr_db, kind="sinr_db", **options).activation == [0, None, 1]
