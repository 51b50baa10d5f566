"""Layouts, seeds and refusals."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from cellswap import InvalidInputError
from cellswap.simulation import PRESETS, grid, hetnet


@pytest.mark.parametrize("name", PRESETS)
def test_a_seed_repeats_a_run_and_another_does_not(name):
    def run(seed):
        scenario = PRESETS[name](seed)
        first = scenario.channel()
        scenario.step()
        return np.array([first, scenario.channel()])

    assert np.array_equal(run(7), run(7))
    assert not np.array_equal(run(7), run(8))


def test_drawing_matrices_does_not_change_the_walk():
    drawn, undrawn = grid(3, 5, seed=1), grid(3, 5, seed=1)
    assert not np.array_equal(drawn.channel(), drawn.channel())
    drawn.step()
    undrawn.step()
    assert np.array_equal(drawn.path_gain, undrawn.path_gain)


def test_arrays_of_any_size_see_the_same_rays():
    small = grid(3, 100, station_array=(4, 3), user_array=(1, 2), seed=2).channel()
    large = grid(3, 100, station_array=(6, 3), user_array=(3, 2), seed=2).channel()
    np.testing.assert_allclose(large[:, :, :2, :12], small, rtol=1e-3)


def test_the_network_describes_the_channel():
    scenario = grid(3, 7, seats=4, streams=3, station_array=(5, 4), user_array=(2, 3), tx_power_dbm=17)
    network, channel = scenario.network, scenario.channel()
    assert (channel.shape, channel.dtype) == ((7, 3, 6, 20), np.complex64)
    assert {(bs.antennas, bs.max_streams, bs.tx_power_dbm) for bs in network.base_stations} == {(20, 12, 17)}
    assert {(user.antennas, user.streams) for user in network.users} == {(6, 3)}
    assert (network.carrier_hz, network.bandwidth_hz) == (73e9, 100e6)
    assert np.array_equal([user.position_m for user in network.users], scenario.user_positions_m)


@pytest.mark.parametrize(
    ("stations", "users", "seats"),
    [(1, 1, 1), (4, 12, 3), (3, 13, 5), (7, 2, 1), (32, 1024, 32), (100, 5000, 32)],
)
def test_seats_are_just_enough_within_what_the_antennas_carry(stations, users, seats):
    scenario = grid(stations, users)
    assert [station.max_streams for station in scenario.network.base_stations] == [2 * seats] * stations
    assert scenario.path_gain.shape == (users, stations)


@pytest.mark.parametrize("stations", [2, 3, 4, 5, 8, 13, 32, 100])
def test_stations_stand_well_apart_inside_the_square(stations):
    sites_m = grid(stations, 1).station_positions_m[:, :2]
    assert ((sites_m > 0) & (sites_m < 300)).all()
    assert pdist(sites_m).min() > 0.6 * 300 / np.sqrt(stations)


def test_the_hetnet_seats_exactly_its_twenty_users():
    network = hetnet().network
    user = network.users[0]
    seats = [bs.max_streams / min(user.streams, user.antennas_in(bs.band)) for bs in network.base_stations]
    assert seats == [8, 3, 3, 3, 3]
    assert len(network.users) == 20
    assert [bs.tx_power_dbm for bs in network.base_stations] == [30, 20, 20, 20, 20]


@pytest.mark.parametrize(
    ("wrong", "named"),
    [
        ({"stations": 0}, "stations"),
        ({"users": -1}, "users"),
        ({"streams": 0}, "streams"),
        ({"streams": 5}, "antennas"),
        ({"seats": 33}, "max_streams"),
        ({"station_array": (-2, -2)}, "station_array"),
        ({"tx_power_dbm": float("nan")}, "tx_power_dbm"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_wrong_argument_is_named(wrong, named):
    with pytest.raises(InvalidInputError, match=named):
        grid(**{"stations": 3, "users": 6} | wrong)
