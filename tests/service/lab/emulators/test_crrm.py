import subprocess
import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.special import xlogy

import cellswap
from cellswap_service.lab.emulators.crrm import CrrmEmulator
from cellswap_service.lab.emulators.loop import closed_loop
from cellswap_service.lab.emulators.summary import throughput_figures


def both_rates(emulator, activation):
    """Ours, and CRRM's Shannon efficiency shared equally within each cell."""
    slot = next(emulator.slots())
    ours = cellswap.solve(emulator.network, slot.csi, kind=slot.kind, algorithm="fixed", start=activation)
    emulator.attach(activation)
    theirs = emulator.simulator.get_spectral_efficiency()[:, 0] / np.bincount(activation)[activation]
    return np.array(ours.rates_bps_hz), theirs


@pytest.mark.parametrize("seed", range(3))
def test_rates_equal_crrms_while_every_cell_is_busy(seed):
    emulator = CrrmEmulator(seed)
    activation = emulator.simulator.a.data.copy()
    activation[-14:] = np.arange(14) % 7
    ours, theirs = both_rates(emulator, activation.tolist())
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)


def test_rates_equal_crrms_where_noise_dominates():
    emulator = CrrmEmulator(0)
    emulator.simulator.scale_ue_locations("all", 100.0)
    ours, theirs = both_rates(emulator, [user % 7 for user in range(70)])
    received_w = emulator.simulator.rsrp.data.sum(axis=(1, 2))
    assert np.median(received_w) < emulator.simulator.params.noise_power
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)


def test_an_idle_cell_interferes_in_crrm_alone():
    emulator = CrrmEmulator(0)
    activation = [user % 6 for user in range(70)]
    ours, theirs = both_rates(emulator, activation)
    assert (ours > theirs).all()
    emulator.simulator.set_power_matrix([[100.0]] * 6 + [[0.0]])
    np.testing.assert_allclose(ours, both_rates(emulator, activation)[1], rtol=1e-6, atol=1e-9)


def test_crrm_serves_each_slot_as_decided(client, network_id):
    emulator, untouched = CrrmEmulator(0), CrrmEmulator(0)
    client.put_network(network_id, emulator.network)
    simulator = emulator.simulator
    positions = set()
    for turn, _ in islice(zip(closed_loop(client, network_id, emulator), untouched.slots(), strict=True), 5):
        activation = turn.decision.activation
        assert simulator.a.data.tolist() == activation != untouched.simulator.a.data.tolist()
        shared_mhz = simulator.params.bw_MHz / np.bincount(activation)[activation]
        np.testing.assert_allclose(turn.throughput.mbps, shared_mhz * simulator.se_from_mcs.data[:, 0])
        received = simulator.rsrp.data[:, :, 0]
        wanted = received[np.arange(70), activation]
        sinr = wanted / (received.sum(axis=1) - wanted + simulator.params.noise_power)
        np.testing.assert_allclose(simulator.sinr.data[:, 0], sinr)
        assert np.array_equal(simulator.g.data, untouched.simulator.g.data), "the same walk"
        positions.add(str(turn.decision.user_positions_m))
    assert len(positions) == 5


@pytest.mark.parametrize("seed", range(3))
def test_the_decision_is_the_fairest_attachment_at_shannons_rates(seed):
    """With every cell interfering, the optimum is an assignment: each further seat in a cell costs more."""
    emulator = CrrmEmulator(seed)
    received = emulator.simulator.rsrp.data[:, :, 0]
    disturbance = received.sum(axis=1, keepdims=True) - received + emulator.simulator.params.noise_power
    seat_costs = np.diff(xlogy(np.arange(71), np.arange(71)))
    worth = (np.log(np.log2(1 + received / disturbance))[:, :, None] - seat_costs).reshape(70, -1)
    optimum = worth[linear_sum_assignment(worth, maximize=True)].sum()
    result = cellswap.solve(emulator.network, emulator.simulator.g.data, kind="path_gain")
    assert np.log(both_rates(emulator, result.activation)[1]).sum() == pytest.approx(optimum, abs=0.01)


def test_the_command_reports_crrms_own_throughput(emulate, client, network_id):
    summary = emulate("--backend", "crrm", "--slots", 5, "--seed", 1)
    again = CrrmEmulator(1)
    mbps = [
        again.apply(made).mbps for made, _ in zip(client.history(network_id), again.slots(), strict=False)
    ]
    assert summary["throughput_from"] == "CRRM"
    assert summary.items() >= throughput_figures(np.array(mbps)).items()


def test_the_comparison_prints_the_rows_of_the_manual(service, client):
    root = Path(__file__).parents[4]
    command = [
        sys.executable,
        "benchmarks/crrm_gain.py",
        "--url",
        service.url,
        "--seeds",
        "2",
        "--slots",
        "3",
    ]
    table = subprocess.run(
        command, cwd=root, stdout=subprocess.PIPE, text=True, check=True
    ).stdout.splitlines()
    manual = (root / "docs/emulators.md").read_text(encoding="utf-8").splitlines()
    published = manual[manual.index(table[0]) :][: len(table)]
    assert [row.split("|")[:3] for row in table] == [row.split("|")[:3] for row in published]
    assert not [name for name in client.network_ids() if name.startswith("crrm-gain")]
