"""The short cuts for cells with many users: one transmit covariance, and low-rank updates."""

import numpy as np
import pytest

import cellswap
from cellswap.analysis import dense_slot
from cellswap.compiled.jit import entry
from cellswap.model.csi import Subbands
from cellswap.radio import covariance, pair_tables
from cellswap.radio.scorer import score_move, screen_move, screen_vector
from cellswap.radio.steps import set_vector
from cellswap.simulation import grid
from tests.reference import Model
from tests.support.slots import gaussian, plain_network, random_channel, random_settings, with_settings


@entry
def _walk(scorer, vectors, moves):
    """Each vector's utility in turn, and then that of each move from the last."""
    utilities = np.zeros(len(vectors) + len(moves))
    for at in range(len(vectors)):
        set_vector(scorer, vectors[at])
        utilities[at] = scorer.now.utility
    for at in range(len(moves)):
        utilities[len(vectors) + at] = score_move(scorer, moves[at, 0], moves[at, 1], moves[at, 2])
    return utilities


def after(vector, user, target, partner):
    moved = vector.copy()
    moved[user] = target
    if partner >= 0:
        moved[partner] = vector[user]
    return moved


def entries(vector):
    return [None if station < 0 else station for station in vector]


@pytest.mark.slow
@pytest.mark.parametrize("general", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_crowd_that_shares_time_is_heard_as_its_beams_are(general, seed, monkeypatch):
    monkeypatch.setattr(pair_tables, "MOST_BYTES", 0)
    monkeypatch.setattr(covariance, "MOST_BYTES", 0)
    rng, users = np.random.default_rng(seed), 37
    settings = random_settings(rng) if general else {}
    streams, antennas = rng.integers(1, 4, users), (3, (2, 5, 9)[seed % 3])
    network = plain_network(
        3, users, 1000, streams=streams, antennas=antennas, multiplexing="time", **settings
    )
    parts = [random_channel(rng, network) for _ in range(1 + general)]
    csi = Subbands(parts) if general else parts[0]
    first, last = rng.choice([-1, 0, 0, 0, 1, 1, 2], (2, users))
    vectors = np.array([first, after(first, 0, 2, -1), np.ones_like(first), last])
    user, partner = np.argmax(last == 0), np.argmax(last == 1)
    moves = np.array([(user, 1, partner), (user, 2, -1), (partner, 0, -1)])
    reference = Model(network, csi)
    expected = [
        reference.utility(entries(vector), utility="proportional_fair")
        for vector in (*vectors, *(after(last, *move) for move in moves))
    ]
    scorer = dense_slot(network, csi, None, {"utility": "proportional_fair"}).scorer
    assert _walk(scorer, vectors, moves) == pytest.approx(expected, rel=1e-8)


@entry
def _screened(scorer, vector, user, target, partner, trial):
    set_vector(scorer, vector)
    move = screen_move(scorer, user, target, partner)
    for at in range(len(trial)):
        scorer.now.station[at] = trial[at]
    whole = screen_vector(scorer)
    set_vector(scorer, vector)
    return move, whole, scorer.now.utility


@pytest.mark.parametrize(("seed", "receiver", "subbands"), [(0, "svd", 1), (1, "mmse", 2)])
@pytest.mark.parametrize(
    ("level", "moves"),
    [(1e-6, [(2, 2, 4), (4, -1, 65)]), (1e-2, [(0, 1, 2), (0, 1, -1), (3, 0, -1)])],
    ids=["the same loads, near the noise", "other loads, far above the regulariser"],
)
def test_a_low_rank_update_is_near_the_reference_and_leaves_no_trace(seed, receiver, subbands, level, moves):
    rng, users, margin = np.random.default_rng(seed), 66, 0.1
    streams = [1, 1, 2, 2, 2, 2] * 11
    network = plain_network(
        3, users, 45, streams=streams, antennas=(3, 45), precoding="rzf", receiver=receiver
    )
    amplitude = level * 10 ** rng.uniform(0, 1, (users, 3, 1, 1))
    csi = Subbands([amplitude * gaussian(rng, users, 3, 3, 45) for _ in range(subbands)])
    reference, vector = Model(network, csi), np.arange(users) // 2 % 3
    vector[-1] = -1
    scorer = dense_slot(network, csi, None, {"utility": "proportional_fair"}).scorer

    def utility(vector):
        return reference.utility(entries(vector), utility="proportional_fair")

    present = utility(vector)
    for move in moves:
        trial = after(vector, *move)
        *screened, restored = _screened(scorer, vector, *move, trial)
        exact = utility(trial)
        assert np.subtract(screened, margin) == pytest.approx([exact] * 2, abs=1e-4)
        assert screened[0] - margin != pytest.approx(exact, abs=1e-11), "it was worked out in full"
        assert restored == pytest.approx(present, rel=1e-9)


@pytest.mark.parametrize("policy", [{"utility": "proportional_fair", "adapt_streams": True}, {}], ids=str)
def test_a_screened_search_reports_true_rates_on_any_threads_and_does_as_well(policy, monkeypatch, load):
    scenario = grid(6, 130, seats=28, station_array=(7, 8), user_array=(1, 2))
    network, channel = with_settings(scenario.network, precoding="rzf"), scenario.channel()
    result = cellswap.solve(network, channel, **policy)
    assert cellswap.solve(network, channel, threads=2, **policy).rates_bps_hz == result.rates_bps_hz
    assert result.rates_bps_hz == pytest.approx(
        Model(network, channel, result.streams).rates(result.activation)
    )
    monkeypatch.setattr(covariance, "MOST_BYTES", 2**21)  # No room for the bases.
    assert result.solver.gain > 0.9 * cellswap.solve(network, channel, **policy).solver.gain
