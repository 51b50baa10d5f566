import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cellswap
from cellswap.simulation import PRESETS
from cellswap_service.lab.emulators.builtin import BuiltinEmulator
from cellswap_service.lab.emulators.summary import count_handovers, throughput_figures

DATA = Path(__file__).parents[3] / "data"
COMMAND = [sys.executable, "-m", "cellswap_service", "emulate"]
REPLAY = ["--backend", "replay", "--network", DATA / "network_4x12.json", "--file", DATA / "sionna_slots.npz"]


def refusal(*arguments, command=COMMAND):
    run = subprocess.run([*command, *map(str, arguments)], capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stdout) == (1, "")
    assert "Traceback" not in run.stderr
    return run.stderr


def test_the_summary_agrees_with_the_stored_history(emulate, client, network_id):
    summary = emulate("--slots", 6, "--preset", "3x15", "--utility", "min_rate", "--seed", 2)
    history = list(client.history(network_id))
    mbps = 100 * np.array([decision.rates_bps_hz for decision in history])
    assert summary["slots"] == len(history) == 6
    assert summary["total_throughput_mbps"] == pytest.approx(mbps.sum() / 6)
    assert summary["cell_edge_mbps"] == pytest.approx(np.percentile(mbps, 5))
    assert summary["handovers"] == sum(client.association(network_id).handovers)
    assert 0 < summary["latency_median_ms"] <= summary["latency_p99_ms"]
    assert history[0].utility == pytest.approx(min(history[0].rates_bps_hz))
    steps_m = np.abs(np.diff([decision.user_positions_m for decision in history], axis=0))
    assert 0 < steps_m.max() <= 2.51


@pytest.mark.parametrize(("preset", "algorithm"), [("hetnet", "wcs_plus"), ("3x12", "max_sinr_shared")])
def test_choices_from_large_scale_csi_are_scored_on_the_matrices(preset, algorithm):
    emulator = BuiltinEmulator(PRESETS[preset](0), full_csi=False)
    slot = next(emulator.slots())
    result = cellswap.solve(emulator.network, slot.csi, kind=slot.kind, algorithm=algorithm)
    throughput = emulator.apply(result)
    assert throughput.source == "the channel matrices"
    assert not np.allclose(throughput.mbps, 100 * np.array(result.rates_bps_hz))
    assert (throughput.mbps > 0).tolist() == [at is not None for at in result.activation]


def test_a_replay_decides_each_recorded_slot_and_a_second_run_appends(emulate, client, network_id):
    recording = [*REPLAY, "--variable", "rt", "--axes", "tkjnm"]
    assert emulate(*recording, "--slots", 1000)["slots"] == 3
    assert emulate(*recording, "--slots", 2)["slots"] == 2
    history = list(client.history(network_id))
    assert [decision.slot for decision in history] == list(range(5))
    network = client.get_network(network_id)
    with np.load(DATA / "sionna_slots.npz") as slots:
        for decision, channel in zip(history, slots["rt"], strict=False):
            scored = cellswap.solve(network, channel, algorithm="fixed", start=decision.activation)
            assert decision.rates_bps_hz == pytest.approx(scored.rates_bps_hz)


def test_an_interrupted_run_sums_up(service, client, network_id):
    client.put_network(network_id, PRESETS["4x12"](0).network)
    options = ["--url", service.url, "--network-id", network_id, "--slots", "2000", "--interval-s", "0.05"]
    with subprocess.Popen(
        [*COMMAND, *options, "--json"],
        stdout=subprocess.PIPE,
        # A test run started in the background would hand down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while client.association(network_id).slots < 2:
                assert process.poll() is None
        finally:
            process.send_signal(signal.SIGINT)
        assert 1 <= json.load(process.stdout)["slots"] < 2000
    assert process.returncode == 130


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--preset", "5x5"], "expected one of 3x12"),
        (["--backend", "sionna", "--preset", "hetnet"], "expected one of 4x12, 8x48, hotspot"),
        (["--backend", "crrm", "--csi", "full"], "--csi is for --backend builtin"),
        (["--backend", "replay"], "needs --network"),
        ([*REPLAY, "--variable", "rt"], "tkjnm"),
        (["--handover-cost", "2"], "handover_cost"),
        (["--algorithm", "fixed"], "only scores"),
        (["--seed", "-1"], "--seed"),
    ],
)
def test_wrong_options_are_named_and_change_nothing(service, client, network_id, arguments, cause):
    assert cause in refusal("--url", service.url, "--network-id", network_id, *arguments)
    assert network_id not in list(client.network_ids())


def test_a_url_with_a_stray_path_is_named(service):
    assert "--url" in refusal("--url", f"{service.url}/docs")


def test_with_no_service_it_says_how_to_start_one():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert "cellswap serve" in refusal("--url", f"http://127.0.0.1:{closed.getsockname()[1]}")


@pytest.mark.parametrize(("backend", "module"), [("crrm", "CRRM"), ("sionna", "sionna")])
def test_a_missing_extra_gets_its_install_command(service, backend, module):
    code = f"import sys; sys.modules[{module!r}] = None; from cellswap_service.cli import main; main()"
    message = refusal(
        "--url", service.url, "--backend", backend, command=[sys.executable, "-c", code, "emulate"]
    )
    assert f'pip install ".[{backend}]"' in message


def test_the_figures_of_a_small_run():
    figures = throughput_figures(np.array([[1.0, 4.0], [4.0, 16.0]]))
    assert figures == pytest.approx(
        {"total_throughput_mbps": 12.5, "geometric_mean_mbps": 4.0, "cell_edge_mbps": 1.45}
    )
    assert throughput_figures(np.array([[0.0, 4.0]]))["geometric_mean_mbps"] == 0
    assert count_handovers([[0, 0, None], [1, None, 1], [1, 1, 0]]) == 2
