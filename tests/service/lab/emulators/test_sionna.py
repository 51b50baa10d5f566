"""Opt-in: these run where the `sionna` extra is installed."""

import importlib.util
import subprocess
import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import cellswap
from cellswap_service.lab.emulators.sionna import LAYOUTS, SionnaEmulator
from cellswap_service.lab.emulators.sionna_channel import UrbanMicrocell
from cellswap_service.lab.emulators.sionna_meter import SionnaMeter
from cellswap_service.lab.emulators.summary import throughput_figures

ROOT = Path(__file__).parents[4]
UNEVEN = [0, 0, 0, 0, 1, 1, 1, 3, 3, None, 3, 3]

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("sionna"), reason='pip install ".[sionna]"')


def test_a_seed_repeats_its_drops():
    first, again = ([slot.csi for slot in islice(SionnaEmulator(3).slots(), 2)] for _ in range(2))
    assert first[0].shape == (8, 12, 4, 4, 64)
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
    loss_db = -10 * np.log10([np.mean(abs(slot.csi) ** 2, axis=(0, 3, 4)) for slot in slots])
    assert np.corrcoef(decades.ravel(), loss_db.ravel())[0, 1] > 0.6
    line_of_sight_db = 32.4 + 21 * decades + 20 * np.log10(28)
    assert 0 < np.median(loss_db - line_of_sight_db) < 40


def test_scoring_leaves_the_next_drop_alone():
    scored = SionnaEmulator(3)
    slots = scored.slots()
    scored.apply(decide(scored, next(slots)))
    _, second = islice(SionnaEmulator(3).slots(), 2)
    assert np.array_equal(next(slots).csi, second.csi)


def test_the_later_channel_differs_only_for_a_user_who_moves():
    cell = UrbanMicrocell(np.array([[0.0, 0.0, 10.0]]), 1e8)
    now, later = cell.draw(np.array([[90, 0, 1.5], [0, 90, 1.5]]), np.array([[0, 0, 0], [1, 0, 0]]), 0)
    change = np.linalg.norm((later - now).swapaxes(0, 1).reshape(2, -1), axis=1)
    assert change[0] == 0
    assert change[1] > 0.1 * np.linalg.norm(now[:, 1])
    assert not np.allclose(now[0] / now[1], 1, atol=0.1), "the subbands differ"


def test_half_the_hotspots_users_crowd_together():
    users_m = next(SionnaEmulator(0, LAYOUTS["hotspot"]).slots()).user_positions_m[:, :2]
    assert users_m[:12].std(axis=0).max() < 35 < users_m[12:].std(axis=0).min()


def test_the_meter_and_the_model_agree_on_single_streams():
    """With one layer, an LMMSE receiver reaches the model's log det exactly."""
    emulator = SionnaEmulator(1)
    channel = next(emulator.slots()).csi
    users = tuple(user.model_copy(update={"streams": 1}) for user in emulator.network.users)
    network = emulator.network.model_copy(update={"users": users, "link_curve": "shannon"})
    result = cellswap.solve(network, channel, axes="fkjnm", subbands=8, algorithm="fixed", start=UNEVEN)
    sinr = SionnaMeter(network).sinr(channel, UNEVEN, result.streams)
    np.testing.assert_allclose(np.log2(1 + sinr).mean(axis=0)[:, 0], result.rates_bps_hz, atol=1e-5)


def test_the_meter_equals_sionnas_own_blocks_where_loads_are_equal():
    import torch
    from sionna.phy import mimo, ofdm

    emulator = SionnaEmulator(1)
    channel = next(emulator.slots()).csi[:, :, :, :2].astype(complex)
    activation = [user // 3 for user in range(12)]
    for user, station in enumerate(activation):
        # Sionna sends a layer to each antenna, so make those the user's singular directions.
        directions = np.linalg.svd(channel[:, user, station])[0]
        channel[:, user] = directions.conj().swapaxes(1, 2)[:, None] @ channel[:, user]
    grid = ofdm.ResourceGrid(1, 8, 12.5e6, num_tx=4, num_streams_per_tx=6)
    streams = mimo.StreamManagement(np.eye(4, dtype=int)[activation], 6)
    noise_w = 10 ** ((-174 + 80 - 30) / 10)
    links = torch.tensor(channel).permute(1, 3, 2, 4, 0)[None, :, :, :, :, None]
    watts = torch.full((1, 4, 6, 1, 8), 1 / 6, dtype=torch.float64)
    precode = ofdm.RZFPrecodedChannel(grid, streams, precision="double")
    # Called whole, this block whitens the interference into the noise and then counts it a second time.
    block = ofdm.LMMSEPostEqualizationSINR(grid, streams, precision="double")
    wanted, others = block.get_per_rx_channels(precode(links, watts, alpha=6 * noise_w))
    noise = torch.full(wanted.shape[:-1], noise_w, dtype=torch.float64)
    covariance = block.compute_interference_covariance_matrix(noise, others)
    theirs = block.compute_sinr(wanted, others, noise, mimo.lmmse_matrix(wanted, covariance, "double"))
    ours = SionnaMeter(emulator.network).sinr(channel, activation, [2] * 12)
    np.testing.assert_allclose(ours, theirs[0, 0].numpy(), rtol=1e-5)


def test_the_meter_pays_by_the_layer_between_outage_and_its_highest_mcs():
    meter = SionnaMeter(SionnaEmulator(0).network)
    sinr = np.array([[[0, 0], [0.1, 0], [10, 0], [10, 10], [1e4, 0], [1e4, 10]]] * 8)
    unserved, faint, one, two, best, uneven = meter.bps_hz(sinr)
    assert unserved == 0
    assert faint < 0.01
    assert one == pytest.approx(2.57, rel=0.1), "the value of nr_256qam at 10 dB"
    assert two == pytest.approx(2 * one, rel=0.05)
    assert 7 < best < 7.41
    assert two < uneven < best + one, "one MCS for both layers"
    assert not meter.mbps(np.ones((8, 2, 4, 4, 64), np.complex64), [None, None], [0, 0]).any()


def decide(emulator, slot):
    return cellswap.solve(emulator.network, slot.csi, axes=slot.axes, subbands=slot.subbands)


@pytest.mark.parametrize("preset", ["4x12", "hotspot"])
def test_the_command_reports_sionnas_own_throughput(emulate, client, network_id, preset):
    summary = emulate("--backend", "sionna", "--preset", preset, "--slots", 2)
    history = list(client.history(network_id))
    again = SionnaEmulator(0, LAYOUTS[preset])
    mbps = []
    for made, slot in zip(history, again.slots(), strict=False):
        if made.slot == 0:
            assert made.rates_bps_hz == pytest.approx(decide(again, slot).rates_bps_hz)
        mbps.append(again.apply(made).mbps)
    assert summary["throughput_from"] == "Sionna"
    assert summary["unserved_per_slot"] == 0
    for name, value in throughput_figures(np.array(mbps)).items():
        assert summary[name] == pytest.approx(value) != 0
    assert [decision.warnings for decision in history] == [[]] * 2


@pytest.mark.parametrize(("page", "flags"), [("emulators.md", []), ("simulators.md", ["--wrong-settings"])])
def test_the_comparison_prints_the_rows_of_the_manual(page, flags):
    command = [sys.executable, "-m", "benchmarks.sionna_gain", "4x12", "--drops", "2", *flags]
    run = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True)
    table = run.stdout.strip().splitlines()
    manual = (ROOT / "docs" / page).read_text(encoding="utf-8").splitlines()
    published = manual[manual.index(table[0]) :][: len(table)]
    assert [row.split("|")[1] for row in table] == [row.split("|")[1] for row in published]
