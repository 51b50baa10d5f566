"""The radio settings: every combination against the reference, and the rules that come with them."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import cellswap
from cellswap.analysis import Objective
from cellswap.model.csi import Subbands
from cellswap.simulation import grid
from tests.core.solving.test_rules import SEARCHES, after
from tests.reference import Model
from tests.support.slots import (
    GOALS,
    SETTINGS,
    gaussian,
    plain_network,
    random_channel,
    random_gains,
    random_network,
    random_settings,
    random_slot,
    with_settings,
)

COMBINATIONS = [dict(zip(SETTINGS, values, strict=True)) for values in itertools.product(*SETTINGS.values())]
FAIR = {"utility": "proportional_fair"}


def some_vector(rng, reference):
    """Feasible, and with idle stations and waiting users now and then."""
    vector = [None] * len(reference.users)
    for k in rng.permutation(len(vector)):
        vector[k] = int(rng.integers(len(reference.stations)))
        if not reference.feasible(vector):
            vector[k] = None
    return vector


def check_rates(rng, network, csi, kind=None, tolerance=1e-7):
    reference = Model(network, csi, kind=kind)
    for _ in range(2):
        vector = some_vector(rng, reference)
        result = cellswap.solve(network, csi, kind=kind, algorithm="fixed", start=vector)
        assert result.rates_bps_hz == pytest.approx(reference.rates(vector), abs=tolerance)


@pytest.mark.parametrize("number", range(len(COMBINATIONS)))
@pytest.mark.parametrize("draw", [random_channel, random_gains])
def test_every_combination_gives_the_references_rates(number, draw):
    rng = np.random.default_rng(number)
    for multiplexing, subbands in itertools.product(["spatial", "time"], [1, 3]):
        network = random_network(rng, rng.integers(5, 20), rng.integers(2, 6))
        network = with_settings(network, multiplexing=multiplexing, **COMBINATIONS[number])
        parts = [draw(rng, network) for _ in range(subbands)]
        for part in parts:
            part[rng.random(part.shape[:2]) < 0.1] = 0
        check_rates(rng, network, Subbands(parts), None if draw is random_channel else "path_gain")


@pytest.mark.parametrize("receiver", ["svd", "mmse"])
class TestNulling:
    def network(self, users, antennas, receiver, **fields):
        return plain_network(
            2, users, antennas[1], antennas=antennas, precoding="rzf", receiver=receiver, **fields
        )

    @pytest.mark.parametrize(
        ("antennas", "streams"), [((4, 64), 2), ((1, 20), 1), ((16, 12), 4), ((3, 9), 3)]
    )
    def test_a_cell_with_as_many_layers_as_antennas(self, receiver, antennas, streams):
        rng = np.random.default_rng(0)
        network = self.network(3 * antennas[1] // streams, antennas, receiver, streams=streams)
        check_rates(rng, network, random_channel(rng, network).astype(np.complex64), tolerance=1e-5)

    @pytest.mark.parametrize("amplitude", [1e-14, 1e-7, 1e-3])
    def test_users_on_one_spot_from_very_faint_to_80_db(self, receiver, amplitude):
        rng = np.random.default_rng(1)
        channel = gaussian(rng, 6, 2, 4, 16) * amplitude
        channel[1:3] = channel[0]
        check_rates(rng, self.network(6, (4, 16), receiver), channel, tolerance=1e-5)

    @pytest.mark.parametrize("amplitude", [1e-150, 1e5])
    def test_absurd_strengths_give_no_nan(self, receiver, amplitude):
        channel = np.tile(gaussian(np.random.default_rng(2), 1, 2, 4, 16) * amplitude, (18, 1, 1, 1))
        result = cellswap.solve(self.network(18, (4, 16), receiver, link_curve="nr_256qam"), channel, **FAIR)
        assert np.isfinite([result.utility, *result.rates_bps_hz]).all()


def test_arrivals_that_do_not_all_fit_in_memory_are_worked_out_again(monkeypatch):
    scenario = grid(3, 20, seats=8, station_array=(4, 4))
    for precoding in SETTINGS["precoding"]:
        network, channel = (
            with_settings(scenario.network, precoding=precoding, receiver="mmse"),
            scenario.channel(),
        )
        with monkeypatch.context() as patch:
            patch.setattr("cellswap.radio.covariance.MOST_BYTES", 0)
            result = cellswap.solve(network, channel)
        assert result.rates_bps_hz == pytest.approx(
            Model(network, channel).rates(result.activation), abs=1e-7
        )


def test_rates_worked_out_independently():
    data = Path(__file__).parents[2] / "data"
    fields = json.loads((data / "network_4x12.json").read_text())
    with np.load(data / "sionna_subbands.npz") as file:
        picks = {1: file["middle"], 4: file["four"]}
    for row in json.loads((data / "radio_expected.json").read_text()):
        network, csi = (
            cellswap.Network.model_validate(fields | row["network"]),
            Subbands(picks[row["subbands"]]),
        )
        result = cellswap.solve(network, csi, algorithm="fixed", start=row["start"])
        assert result.rates_bps_hz == pytest.approx(row["rates_bps_hz"], abs=1e-6)
        assert Model(network, csi).rates(row["start"]) == pytest.approx(row["rates_bps_hz"], abs=1e-6)


def table_slot(seed, kind, users=6, stations=3):
    rng = np.random.default_rng(seed)
    fields = random_network(rng, users, stations).model_dump() | random_settings(rng)
    if kind in ("sinr_db", "link_rate_bps"):
        fields["multiplexing"] = "time"
    if kind != "path_gain" and seed % 2:
        for station in fields["base_stations"]:
            del station["tx_power_dbm"]
    network = cellswap.Network.model_validate(fields | {"subcarrier_spacing_hz": [None, 3e4, 3e4][seed % 3]})
    low, high, blocked = {"rsrp_dbm": (-130, -80, -np.inf), "link_rate_bps": (1e6, 1e9, 0)}.get(
        kind, (-15, 35, -np.inf)
    )
    table = np.where(rng.random((users, stations)) < 0.15, blocked, rng.uniform(low, high, (users, stations)))
    return network, 10 ** (table / 10 - 13) if kind == "path_gain" else table


@pytest.mark.parametrize("kind", ["path_gain", "rsrp_dbm", "snr_db", "sinr_db", "link_rate_bps"])
@pytest.mark.parametrize("seed", range(12))
def test_every_algorithm_reads_every_kind_of_table(kind, seed):
    network, table = table_slot(seed, kind)
    reference, goal = Model(network, table, kind=kind), GOALS[seed % len(GOALS)]
    for algorithm in ("max_sinr", "fractional", "wcs", "wcs_plus", "exact"):
        result = cellswap.solve(network, table, kind=kind, algorithm=algorithm, **goal)
        assert reference.feasible(result.activation)
        assert result.rates_bps_hz == pytest.approx(reference.rates(result.activation), abs=1e-7)
    assert result.solver.optimal
    assert result.utility == pytest.approx(
        max(reference.utility(v, **goal) for v in reference.fullest_vectors())
    )


def test_with_nulling_wcs_plus_finds_the_enumerated_optimum():
    vectors = [vector for vector in itertools.product(range(3), repeat=8) if max(np.bincount(vector)) <= 4]
    found = []
    for seed in range(50):
        scenario = grid(3, 8, seats=4, seed=seed)
        network, channel, goal = (
            with_settings(scenario.network, precoding="rzf"),
            scenario.channel(),
            GOALS[seed % 3],
        )
        optimum = Objective(network, channel, **goal)(vectors).max()
        found.append(cellswap.solve(network, channel, **goal).utility >= optimum - 1e-8 * abs(optimum))
    assert np.mean(found) >= 0.98


class TestStreams:
    def slot(self, seed):
        rng = np.random.default_rng(seed)
        network = plain_network(2, 4, 9, streams=[1, 2, 3, 2], antennas=(3, 9), **random_settings(rng))
        return network, random_channel(rng, network)

    def best(self, network, channel, vectors):
        choices = itertools.product(*(range(1, user.streams + 1) for user in network.users))
        models = [Model(network, channel, streams) for streams in choices]
        return max(model.utility(vector, **FAIR) for model in models for vector in vectors)

    @pytest.mark.parametrize("seed", range(10))
    def test_exact_proves_the_streams_too(self, seed):
        network, channel = self.slot(seed)
        result = cellswap.solve(network, channel, algorithm="exact", adapt_streams=True, effort=0.01, **FAIR)
        assert result.solver.optimal
        assert result.utility == pytest.approx(
            self.best(network, channel, Model(network, channel).fullest_vectors())
        )

    @pytest.mark.parametrize("algorithm", ["wcs_plus", "fixed"])
    def test_what_was_given_is_reported_and_gains(self, algorithm):
        gains = []
        for seed in range(10):
            network, channel = self.slot(seed)
            options = FAIR | {"algorithm": algorithm, "start": [0, 1, 1, 0]}
            full, result = (
                cellswap.solve(network, channel, adapt_streams=on, **options) for on in (False, True)
            )
            given = Model(network, channel, result.streams)
            assert result.rates_bps_hz == pytest.approx(given.rates(result.activation), abs=1e-7)
            assert result.load == given.load(result.activation)
            assert algorithm != "fixed" or result.activation == options["start"]
            gains.append(result.utility - full.utility)
        assert min(gains) > -1e-9
        assert max(gains) > 0.1

    def test_a_seat_is_taken_for_the_full_count(self):
        network = plain_network(1, 3, 4, precoding="rzf", link_curve="nr_256qam")
        result = cellswap.solve(
            network, gaussian(np.random.default_rng(0), 3, 1, 4, 16) * 1e-8, adapt_streams=True
        )
        assert (sorted(result.streams), result.load) == ([0, 1, 1], [2])

    @pytest.mark.parametrize("algorithm", ["wcs", "max_sinr", "max_sinr_shared", "fractional"])
    def test_the_papers_algorithms_do_not_adapt(self, algorithm):
        network, channel = self.slot(0)
        plain, asked = (
            cellswap.solve(network, channel, algorithm=algorithm, adapt_streams=on) for on in (False, True)
        )
        assert (asked.streams, asked.rates_bps_hz) == (plain.streams, plain.rates_bps_hz)


class TestStrongestCell:
    @pytest.mark.parametrize("seed", range(20))
    def test_its_utility_is_reported(self, model, seed):
        network, csi, kind = random_slot(seed, model, most_users=6, most_stations=3)
        network = with_settings(network, users=[user.model_dump() | {"streams": 1} for user in network.users])
        reference, goal = Model(network, csi), GOALS[seed % len(GOALS)]
        strongest = max(reference.fullest_vectors(), key=reference.log_received_power)
        result = cellswap.solve(network, csi, kind=kind, **goal)
        assert result.solver.baseline_utility == pytest.approx(reference.utility(strongest, **goal), rel=1e-6)

    @pytest.mark.parametrize("deadline_ms", [1e-6, None])
    @pytest.mark.parametrize("seed", range(10))
    def test_wcs_plus_is_never_worse(self, model, seed, deadline_ms):
        network, csi, kind = random_slot(seed, model, most_users=30)
        options = {"kind": kind, "deadline_ms": deadline_ms, "effort": 0.05, "adapt_streams": seed % 2 == 1}
        result = cellswap.solve(network, csi, **options, **GOALS[seed % len(GOALS)])
        assert result.utility >= result.solver.baseline_utility - 1e-9 * abs(result.utility)


class TestFloor:
    """Everyone hears bs0 at 20 dB, and ue0 and ue1 hear bs1 at 3 dB and -1 dB."""

    network = plain_network(2, 5, 100, streams=1, multiplexing="time")
    sinr_db = np.array([[20, 3], [20, -1], *[[20, -30]] * 3], float)

    @pytest.mark.parametrize("algorithm", SEARCHES)
    def test_bars_weak_links_but_never_the_best(self, algorithm):
        def on_bs1(floor):
            options = {
                "kind": "sinr_db",
                "algorithm": algorithm,
                "start": [1, 1, 0, 0, 0],
                "min_sinr_db": floor,
            }
            result = cellswap.solve(self.network, self.sinr_db, **options)
            assert not result.unserved
            return {k for k, j in enumerate(result.activation) if j == 1}

        assert on_bs1(None)
        assert on_bs1(0) <= {0}
        assert on_bs1(50) == set()

    def test_fixed_scores_what_it_is_given(self):
        result = cellswap.solve(
            self.network, self.sinr_db, kind="sinr_db", algorithm="fixed", start=[1] * 5, min_sinr_db=0
        )
        assert result.activation == [1] * 5

    def test_is_reckoned_with_interference_and_before_bias(self):
        fields = plain_network(2, 1, 1, streams=1, antennas=(1, 1)).model_dump()
        fields["base_stations"][1]["bias_db"] = 30
        network, options = (
            cellswap.Network.model_validate(fields),
            {"kind": "snr_db", "algorithm": "max_sinr"},
        )
        chosen = [
            cellswap.solve(network, [[40, 35]], min_sinr_db=floor, **options).activation for floor in (-6, -4)
        ]
        assert chosen == [[1], [0]]


class TestPlateaus:
    @pytest.mark.parametrize("algorithm", SEARCHES)
    @pytest.mark.parametrize(("users", "matrices"), [(9, True), (30, True), (9, False), (90, False)])
    def test_a_flat_curve_causes_no_handover_for_nothing(self, algorithm, users, matrices):
        """Only ue0 has a reason to move, and swapping with one other user does it."""
        rng, flat = np.random.default_rng(0), {"sinr_db": [-60], "bps_hz": [1]}
        network = plain_network(3, users, users // 3, streams=1, link_curve=flat, multiplexing="time")
        csi = gaussian(rng, users, 3, 4, 16) * 1e-6 if matrices else rng.uniform(1e-12, 1e-11, (users, 3))
        previous = rng.permutation(np.arange(users) % 3).tolist()
        options = FAIR | {"kind": None if matrices else "path_gain", "algorithm": algorithm, "effort": 0.05}
        assert cellswap.solve(network, csi, history=after(previous), **options).handovers == []
        csi[0, previous[0]] *= 1e-10
        assert len(cellswap.solve(network, csi, history=after(previous), **options).handovers) == 2

    @pytest.mark.parametrize("users", [8, 40])
    @pytest.mark.parametrize("matrices", [True, False])
    def test_nobody_is_parked_in_outage(self, users, matrices):
        """Each user has one good link and starts on a hopeless one."""
        rng, good = np.random.default_rng(0), np.arange(users) % 4
        network = plain_network(4, users, 16, streams=1, precoding="rzf", link_curve="nr_256qam")
        gain = np.where(good[:, None] == np.arange(4), 1e-10, 1e-22)
        csi = gaussian(rng, users, 4, 4, 16) * np.sqrt(gain)[..., None, None] if matrices else gain
        history, kind = after(((good + 1) % 4).tolist()), None if matrices else "path_gain"
        result = cellswap.solve(network, csi, kind=kind, history=history, handover_cost=0.9, **FAIR)
        assert result.activation == good.tolist()


class TestShortNetworks:
    def network(self, **fields):
        stations, users = (
            [{"id": 1}, {"id": 2, "antennas": 4}],
            [{"id": 7, "allowed_base_stations": 2}, {"id": 8}],
        )
        return cellswap.Network.model_validate(
            {"bandwidth_hz": 1e7, "base_stations": stations, "users": users} | fields
        )

    def test_defaults_and_integer_ids(self):
        assert [(s.id, s.antennas, s.max_streams) for s in self.network().base_stations] == [
            ("1", 1, 1),
            ("2", 4, 4),
        ]
        in_turn = self.network(multiplexing="time")
        assert [station.max_streams for station in in_turn.base_stations] == [None, None]
        result = cellswap.solve(in_turn, [[9e7, 2e7], [0, 4e7]], kind="link_rate_bps", utility="sum_rate")
        assert (result.activation, result.rates_bps_hz, result.warnings) == (
            [1, 1],
            pytest.approx([1, 2]),
            [],
        )

    def test_settings_at_their_defaults_are_not_written(self):
        written = self.network(precoding="svd", idle_power=0, receiver="mmse").model_dump()
        assert {*SETTINGS, "subcarrier_spacing_hz"} & set(written) == {"receiver"}
        assert not {"adapt_streams", "min_sinr_db"} & set(written["policy"])

    @pytest.mark.parametrize(
        ("kind", "value", "words"),
        [
            ("path_loss_db", 100, "path_loss_db needs each station's tx_power_dbm"),
            ("sinr_db", 3, 'multiplexing "time"'),
            ("link_rate_bps", 1e6, 'multiplexing "time"'),
        ],
    )
    def test_a_kind_says_what_it_needs(self, kind, value, words):
        with pytest.raises(cellswap.InvalidInputError, match=words):
            cellswap.solve(self.network(), np.full((2, 2), value), kind=kind)

    @pytest.mark.parametrize(
        ("fields", "words"),
        [
            ({"link_curve": {"sinr_db": [0, 0], "bps_hz": [1, 2]}}, r"sinr_db\[1\] is 0, expected more"),
            ({"link_curve": {"sinr_db": [0, 1], "bps_hz": [2, 1]}}, r"bps_hz\[1\] is 1, expected at least"),
            ({"link_curve": {"sinr_db": [0, 1], "bps_hz": [0, 1]}}, "greater than 0"),
            ({"link_curve": {"sinr_db": [0, 1], "bps_hz": [1]}}, "1 points, expected the 2"),
            ({"link_curve": "lte"}, "nr_256qam"),
            ({"idle_power": 1.5}, "less than or equal to 1"),
            ({"subcarrier_spacing_hz": 2e7}, "expected at most the bandwidth"),
        ],
    )
    def test_wrong_settings_are_named(self, fields, words):
        with pytest.raises(ValueError, match=words):
            self.network(**fields)


@pytest.mark.parametrize(("antennas", "streams"), [((1024, 1), 1), ((40, 6), 3), ((17, 24), 2)])
@pytest.mark.parametrize("precoding", SETTINGS["precoding"])
def test_users_with_many_antennas(antennas, streams, precoding):
    rng = np.random.default_rng(0)
    network = plain_network(
        2, 2 if antennas[0] > 100 else 9, antennas[1], streams=streams, antennas=antennas, precoding=precoding
    )
    check_rates(rng, network, random_channel(rng, network, blocked=0.1))
