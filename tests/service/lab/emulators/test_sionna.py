"""Opt-in: these run where the `sionna` extra is installed."""

import importlib.util
from itertools import islice

import numpy as np
import pytest

from cellswap_service.lab.emulators.sionna import SionnaEmulator

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("sionna"), reason='pip install ".[sionna]"')


def test_a_seed_repeats_its_drops():
    first, again = ([slot.csi for slot in islice(SionnaEmulator(3).slots(), 2)] for _ in range(2))
    assert first[0].shape == (12, 4, 4, 64)
    assert np.array_equal(first, again)
    assert not np.array_equal(*first)


def test_each_links_gain_belongs_to_its_user_and_station():
    """Four stations and four user antennas would hide swapped axes from a check of the shape."""
    emulator = SionnaEmulator(0)
    stations_m = np.array([station.position_m for station in emulator.network.base_stations])
    slots = list(islice(emulator.slots(), 10))
    decades = np.log10(
        [np.linalg.norm(slot.user_positions_m[:, None] - stations_m, axis=2) for slot in slots]
    )
    loss_db = -10 * np.log10([np.mean(abs(slot.csi) ** 2, axis=(2, 3)) for slot in slots])
    assert np.corrcoef(decades.ravel(), loss_db.ravel())[0, 1] > 0.6
    line_of_sight_db = 32.4 + 21 * decades + 20 * np.log10(28)
    assert 0 < np.median(loss_db - line_of_sight_db) < 40


def test_the_command_closes_the_loop(emulate, client, network_id):
    summary = emulate("--backend", "sionna", "--slots", 3)
    assert summary["unserved_per_slot"] == 0
    assert summary["total_throughput_mbps"] > 0
    assert [decision.warnings for decision in client.history(network_id)] == [[]] * 3
