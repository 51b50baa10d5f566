"""The rate models against the reference."""

import json
from pathlib import Path

import numpy as np
import pytest

import cellswap
from cellswap.analysis import Objective, dense_slot, full_interference_rates
from cellswap.compiled.jit import entry
from cellswap.radio.beam_cache.estimates import find_slopes, price_beams
from cellswap.radio.beam_cache.rates import with_beam
from cellswap.radio.scorer import score_move
from cellswap.radio.steps import set_vector
from tests.reference import Model
from tests.support.slots import GOALS, gaussian, plain_network, random_channel, random_slot

DATA = Path(__file__).parents[2] / "data"


@entry
def _scored(scorer, vector, moves):
    set_vector(scorer, vector)
    scores = np.zeros(len(moves))
    for at, move in enumerate(moves):
        scores[at] = score_move(scorer, move[0], move[1], move[2])
    return scores


@pytest.mark.parametrize("seed", range(25))
def test_every_move_scores_as_the_vector_it_leads_to(model, seed):
    network, csi, kind = random_slot(seed, model, most_users=19)
    reference, goal = Model(network, csi), GOALS[seed % len(GOALS)]
    rng, users, stations = np.random.default_rng(seed), len(network.users), range(len(network.base_stations))

    def draw():
        return [
            rng.choice([j for j in stations if reference.usable(k, j)] * 3 + [None]) for k in range(users)
        ]

    def can_be_nulled(vector):
        loads = zip(reference.load(vector), network.base_stations, strict=True)
        return model != "covariance" or all(load <= station.antennas for load, station in loads)

    vector, previous = draw(), draw()
    while not can_be_nulled(vector):
        vector[rng.integers(users)] = None
    moves, expected = [], []
    for user in rng.permutation(users)[:4]:
        swaps = [(vector[partner], partner) for partner in range(users)]
        for target, partner in swaps + [(j, -1) for j in stations if vector[user] is not None]:
            after = list(vector)
            after[user] = target
            if partner >= 0:
                after[partner] = vector[user]
            linked = all(j is None or reference.usable(k, j) for k, j in enumerate(after))
            if after != vector and linked and can_be_nulled(after):
                moves.append((user, -1 if target is None else target, partner))
                expected.append(reference.utility(after, handover_cost=0.3, previous=previous, **goal))
    history = cellswap.History(previous, [0] * users, [0.0] * users)
    slot = dense_slot(network, csi, kind, goal | {"handover_cost": 0.3}, history=history)
    numbers = np.array([-1 if j is None else j for j in vector])
    assert _scored(slot.scorer, numbers, np.array(moves, int).reshape(-1, 3)) == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize("seed", range(10))
def test_full_interference_rates(model, seed):
    network, csi, kind = random_slot(seed, model)
    vector = cellswap.solve(network, csi, kind=kind).activation
    expected = Model(network, csi).rates(vector, full_interference=True)
    assert full_interference_rates(network, csi, vector, kind=kind) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("algorithm", ["wcs", "fixed"])
class TestAccuracy:
    """`wcs` reads pair tables and `fixed` the beam cache."""

    def check(self, network, channel, algorithm):
        start = [k % channel.shape[1] for k in range(len(channel))]
        result = cellswap.solve(network, channel, algorithm=algorithm, start=start)
        assert result.rates_bps_hz == pytest.approx(
            Model(network, channel).rates(result.activation), abs=1e-5
        )
        return result

    @pytest.mark.parametrize("streams", [1, 2, 3, 4])
    @pytest.mark.parametrize("antennas", [(4, 16), (16, 12), (5, 13)])
    @pytest.mark.parametrize("precision", [np.complex64, np.complex128])
    def test_array_sizes(self, algorithm, streams, antennas, precision):
        network = plain_network(3, 9, 3 * streams, streams=streams, antennas=antennas)
        self.check(
            network, random_channel(np.random.default_rng(streams), network).astype(precision), algorithm
        )

    @pytest.mark.parametrize("scale", [1e-6, 1e-12, 1e6])
    def test_scale_is_immaterial(self, algorithm, scale):
        network = plain_network(3, 6, 4)
        scaled = plain_network(3, 6, 4, noise_density_dbm_hz=-174 + 20 * np.log10(scale))
        channel = random_channel(np.random.default_rng(1), network)
        plain = self.check(network, channel, algorithm)
        assert self.check(scaled, channel * scale, algorithm).rates_bps_hz == pytest.approx(
            plain.rates_bps_hz
        )

    @pytest.mark.parametrize("streams", [2, 4])
    def test_rank_one_interferer_80_db_above_noise(self, algorithm, streams):
        pinned = {k: {"allowed_base_stations": [f"bs{k}"]} for k in range(2)}
        network, rng = plain_network(2, 2, 4, streams=streams, user_fields=pinned), np.random.default_rng(2)
        channel = gaussian(rng, 2, 2, 4, 16) * 1e-6
        channel[0, 1] = gaussian(rng, 4, 1) @ gaussian(rng, 1, 16) * np.sqrt(1e8 * 4e-13)
        assert self.check(network, channel, algorithm).rates_bps_hz[0] > 1

    @pytest.mark.parametrize("second", [0.9e-4, 1.1e-4])
    def test_rank_threshold(self, algorithm, second):
        network, rng = plain_network(1, 2, 4), np.random.default_rng(3)
        left, _, right = np.linalg.svd(gaussian(rng, 2, 1, 4, 16), full_matrices=False)
        self.check(network, left * np.array([1, second, 0, 0]) @ right * 1e-3, algorithm)


@pytest.mark.parametrize("source", ["umi", "rt"])
@pytest.mark.parametrize("number", range(3))
def test_sionna_slots_give_their_known_results(source, number):
    network = cellswap.Network.model_validate_json((DATA / "network_4x12.json").read_text())
    with np.load(DATA / "sionna_slots.npz") as slots:
        channel = slots[source][number]
    known = json.loads((DATA / "expected.json").read_text())[source][number]
    for utility in ("sum_rate", "min_rate"):
        optimum = known["optimum"][utility]
        scored = cellswap.solve(network, channel, algorithm="fixed", start=optimum["activation"])
        assert scored.rates_bps_hz == pytest.approx(optimum["rates_bps_hz"], abs=1e-5)
        for algorithm in ("exact", "wcs_plus"):
            found = cellswap.solve(network, channel, algorithm=algorithm, utility=utility)
            assert found.utility == pytest.approx(optimum["utility"], abs=1e-6)
    if "wcs" in known:
        run = cellswap.solve(network, channel, algorithm="wcs", start=known["wcs"]["start"])
        assert (run.activation, run.solver.iterations) == (
            known["wcs"]["activation"],
            known["wcs"]["iterations"],
        )


def test_objective_scores_rows_and_refuses_strays():
    network = plain_network(2, 3, 4)
    channel = random_channel(np.random.default_rng(0), network)
    objective, reference = Objective(network, channel), Model(network, channel)
    expected = [reference.utility([0, 1, 1]), reference.utility([None, 0, 1])]
    assert objective([[0, 1, 1], [-1, 0, 1]]) == pytest.approx(expected)
    with pytest.raises(cellswap.InvalidInputError):
        objective([[0, 1, 2]])
    narrow = plain_network(2, 3, 4, antennas=(4, 4), precoding="rzf")
    with pytest.raises(cellswap.InvalidInputError, match="more layers than it has antennas"):
        Objective(narrow, gaussian(np.random.default_rng(0), 3, 2, 4, 4))([[0, 0, 0]])


@entry
def _priced_and_exact(scorer, vector, station):
    set_vector(scorer, vector)
    now, priced = scorer.now, np.zeros(len(scorer.now.rates))
    find_slopes(scorer, np.inf)
    price_beams(scorer, station, priced)
    weight, exact = 1e-5 / now.count[station], np.zeros(now.users)
    for user in range(now.users):
        exact[user] = (with_beam(scorer, user, station, weight) - now.utility) * 1e5
    return priced[: now.users], exact


@pytest.mark.parametrize("streams", [2, 3])
@pytest.mark.parametrize("multiplexing", ["spatial", "time"])
def test_beam_prices_are_the_slope_of_the_utility(streams, multiplexing):
    network = plain_network(3, 150, 16, streams=streams, multiplexing=multiplexing)
    channel = gaussian(np.random.default_rng(0), 150, 3, 4, 16) * 1e-6
    slot = dense_slot(network, channel, None, {"algorithm": "fixed", "utility": "proportional_fair"})
    priced, exact = _priced_and_exact(slot.scorer, np.arange(150) % 3, 1)
    assert priced == pytest.approx(exact, rel=2e-3)
