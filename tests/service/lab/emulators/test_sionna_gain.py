"""The parts of the Sionna benchmark that need no Sionna."""

from itertools import product

import numpy as np

from benchmarks.sionna_gain import geometric_change, strongest_cell, total_change
from cellswap.simulation import grid


def test_strongest_cell_is_the_best_seating_by_received_power():
    scenario = grid(3, 6, seats=2, seed=1)
    first, *others = scenario.network.base_stations
    stations = (first.model_copy(update={"tx_power_dbm": 50.0}), *others)
    network = scenario.network.model_copy(update={"base_stations": stations})
    channel = np.stack([scenario.channel(), scenario.channel()])
    received = np.log(np.mean(abs(channel) ** 2, axis=(0, 3, 4)) * [100, 1, 1])
    assert np.bincount(received.argmax(axis=1)).max() > 2, "a quota binds"
    feasible = (vector for vector in product(range(3), repeat=6) if np.bincount(vector).max() == 2)
    best = max(feasible, key=lambda vector: received[range(6), vector].sum())
    assert strongest_cell(network, channel) == list(best)


def test_a_change_has_the_standard_error_of_its_drops():
    theirs = np.full((2, 2), 100.0)
    ours = np.array([[100.0, 100.0], [100.0, 150.0]])
    assert total_change(ours, theirs) == "+12.5% ± 12.5"
    assert geometric_change(ours, theirs) == "+10.7% ± 11.2"


def test_a_user_in_outage_counts_as_one_megabit():
    assert geometric_change(np.array([[0.0], [4.0]]), np.ones((2, 1))).startswith("+100.0%")
