import subprocess
import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.special import xlogy

import cellswap
from benchmarks.crrm_gain import SleepingCells
from cellswap_service.lab.emulators.crrm import CrrmEmulator
from cellswap_service.lab.emulators.loop import closed_loop
from cellswap_service.lab.emulators.summary import throughput_figures


def both_rates(emulator, activation, **changes):
    """Ours, and CRRM's own throughput over the bandwidth."""
    slot = next(emulator.slots())
    network = emulator.network.model_copy(update=changes)
    ours = cellswap.solve(network, slot.csi, kind=slot.kind, algorithm="fixed", start=activation)
    emulator.attach(activation)
    return np.array(ours.rates_bps_hz), emulator.throughput().mbps / emulator.simulator.params.bw_MHz


def shannon_rates(emulator):
    stations = emulator.simulator.a.data
    return emulator.simulator.get_spectral_efficiency()[:, 0] / np.bincount(stations)[stations]


@pytest.mark.parametrize("seed", range(3))
def test_rates_equal_crrms_on_good_and_bad_links(seed):
    emulator = CrrmEmulator(seed)
    activation = emulator.simulator.a.data.copy()
    activation[-14:] = np.arange(14) % 7
    np.testing.assert_allclose(*both_rates(emulator, activation.tolist()), rtol=1e-6)
    ours, _ = both_rates(emulator, activation.tolist(), link_curve="shannon")
    np.testing.assert_allclose(ours, shannon_rates(emulator), rtol=1e-6, atol=1e-9)


def test_rates_equal_crrms_where_noise_dominates():
    emulator = CrrmEmulator(0)
    emulator.simulator.scale_ue_locations("all", 100.0)
    ours, _ = both_rates(emulator, [user % 7 for user in range(70)], link_curve="shannon")
    received_w = emulator.simulator.rsrp.data.sum(axis=(1, 2))
    assert np.median(received_w) < emulator.simulator.params.noise_power
    np.testing.assert_allclose(ours, shannon_rates(emulator), rtol=1e-5)


def test_an_idle_cell_interferes_as_in_crrm():
    emulator = CrrmEmulator(0)
    activation = [user % 6 for user in range(70)]
    ours, _ = both_rates(emulator, activation, link_curve="shannon")
    np.testing.assert_allclose(ours, shannon_rates(emulator), rtol=1e-6, atol=1e-9)
    if_silent, _ = both_rates(emulator, activation, link_curve="shannon", idle_power=0.0)
    assert (if_silent > ours).all()


def test_the_benchmarks_sleeping_cells_are_silent_for_one_slot():
    emulator = SleepingCells(0)
    activation = np.minimum(emulator.simulator.a.data, 5).tolist()
    ours, theirs = both_rates(emulator, activation, idle_power=0.0)
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    assert (theirs > both_rates(CrrmEmulator(0), activation)[1]).any()
    assert emulator.simulator.get_power_matrix().all()


def test_the_curve_has_every_step_of_crrms_tables():
    emulator = CrrmEmulator(0)
    curve = emulator.network.link_curve
    sinr_db = np.linspace(-40, 40, 7919)
    np.testing.assert_allclose(
        np.interp(sinr_db, curve.sinr_db, curve.bps_hz), efficiency(emulator.simulator, 10 ** (sinr_db / 10))
    )


def efficiency(simulator, sinr):
    """What CRRM's own nodes make of an array of SINRs. The simulator is no use afterwards."""
    simulator.sinr.data = sinr
    for node in (simulator.cqi, simulator.mcs, simulator.se_from_mcs):
        node.data = None
        node.update_data()
    return simulator.se_from_mcs.data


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
def test_the_decision_is_the_fairest_attachment_on_crrms_meter(seed):
    """With every cell interfering, the optimum is an assignment: each further seat in a cell costs more."""
    emulator = CrrmEmulator(seed)
    received = emulator.simulator.rsrp.data[:, :, 0]
    disturbance = received.sum(axis=1, keepdims=True) - received + emulator.simulator.params.noise_power
    seat_costs = np.diff(xlogy(np.arange(71), np.arange(71)))
    alone = efficiency(CrrmEmulator(seed).simulator, received / disturbance)
    worth = (np.log(alone)[:, :, None] - seat_costs).reshape(70, -1)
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


@pytest.mark.parametrize(("page", "flags"), [("emulators.md", []), ("simulators.md", ["--wrong-settings"])])
def test_the_comparison_prints_the_rows_of_the_manual(service, client, page, flags):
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
    run = subprocess.run([*command, *flags], cwd=root, stdout=subprocess.PIPE, text=True, check=True)
    table = run.stdout.splitlines()
    manual = (root / "docs" / page).read_text(encoding="utf-8").splitlines()
    published = manual[manual.index(table[0]) :][: len(table)]
    assert [row.split("|")[:3] for row in table] == [row.split("|")[:3] for row in published]
    assert not [name for name in client.network_ids() if name.startswith("crrm-gain")]
