"""`cellswap solve`, through the real command line."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import cellswap
from cellswap_service.cli.solve import solve
from tests.core.formats import samples
from tests.core.formats.samples import LOSS, NETWORK, H, J, M, N, npy, npz
from tests.support.service import COMPILE_TIMEOUT_S, service_environment

COMMAND = [sys.executable, "-m", "cellswap_service", "solve"]


@pytest.fixture
def files(tmp_path):
    def write(body, network=NETWORK):
        (tmp_path / "network.json").write_text(network.model_dump_json())
        (tmp_path / "csi").write_bytes(body)
        return [str(tmp_path / "network.json"), str(tmp_path / "csi")]

    return write


def printed(*arguments):
    """In this process, which spares each test the solver's start-up."""
    app = typer.Typer()
    app.command()(solve)
    outcome = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def run(*arguments, env=None, stderr=subprocess.PIPE):
    return subprocess.run(
        [*COMMAND, *arguments],
        env=service_environment(env),
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
        timeout=COMPILE_TIMEOUT_S,
    )


def test_json_is_the_librarys_result_under_the_overrides(files):
    options = ["--utility", "alpha_fair", "--alpha", "2", "--algorithm", "wcs", "--seed", "4", "--json"]
    decision = json.loads(
        printed(*files(npz(A=H.T, B=2 * H.T)), "--variable", "A", "--axes", "mnjk", *options)
    )
    result = cellswap.solve(NETWORK, H, utility="alpha_fair", alpha=2, algorithm="wcs", seed=4)
    assert (decision["activation"], decision["utility"]) == (result.activation, result.utility)
    assert (decision["slot"], decision["solver"]["algorithm"]) == (None, "wcs")


def test_every_policy_field_is_an_option():
    assert all(f"--{field.replace('_', '-')}" in printed("--help") for field in cellswap.Policy.model_fields)


def test_the_table_shows_ids_as_text_with_reasons_and_warnings(files):
    network = samples.network(["[bold]a[/]", ":smile:", "c", "d", "e"])
    body = samples.table([*LOSS.tolist()[:4], [""] * 3]).encode()
    text = printed(
        *files(body, network), "--kind", "path_loss_db", "--algorithm", "fixed", "--start", "2,0,0,1,"
    )
    lines = [line.split() for line in text.splitlines()]
    assert [line[:2] for line in lines[2:4]] == [["[bold]a[/]", "bs2"], [":smile:", "bs0"]]
    assert lines[6][:3] == ["e", "unserved:", "no_link"]
    assert "estimates" in text
    assert "Warning: empty cells were read as blocked links: 3" in text


def test_many_slots_are_decided_as_the_service_decides_them(files, service):
    network, body = samples.network(users=9), npy(samples.channel(6, 9, J, N, M))
    options = ["--axes", "tkjnm", "--handover-cost", "0.05"]
    items = json.loads(printed(*files(body, network), *options, "--json"))["items"]
    with httpx.Client(base_url=f"{service.url}/v1/networks", trust_env=False, timeout=60) as client:
        client.put("/solve-command", content=network.model_dump_json()).raise_for_status()
        stored = client.post("/solve-command/slots?axes=tkjnm&handover_cost=0.05", content=body).json()[
            "items"
        ]
    for ours, theirs in zip(items, stored, strict=True):
        del (
            ours["solver"]["elapsed_ms"],
            theirs["solver"]["elapsed_ms"],
            theirs["network"],
            theirs["revision"],
        )
        assert ours == theirs
    waiting = np.array([[at is None for at in item["activation"]] for item in items])
    assert waiting.any()
    assert not (waiting[1:] & waiting[:-1]).any()
    assert printed(*files(body, network), *options).count(" 6/9 ") == 6


def test_progress_goes_to_a_terminal_and_not_into_the_json(files):
    screen, terminal = pty.openpty()
    done = run(*files(npy([H, H])), "--axes", "tkjnm", "--json", env={"TERM": "xterm"}, stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while piece := os.read(screen, 4096):
            shown += piece
    os.close(screen)
    assert b"100%" in shown
    assert len(json.loads(done.stdout)["items"]) == 2


def test_a_terminal_without_unicode(files):
    done = run(*files(npy(H), samples.network(stations=["Süd", "b", "c"])), env={"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0, done.stderr
    assert "S\\xfcd" in done.stdout


@pytest.mark.parametrize(
    ("options", "env", "cause"),
    [
        (["--axes", "nmkj"], {}, "axes=kjnm"),
        (["--utility", "best"], {}, "sum_rate"),
        ([], {"CELLSWAP_MAX_BODY_BYTES": "100"}, "CELLSWAP_MAX_BODY_BYTES"),
        ([], {"CELLSWAP_MAX_USERS": "many"}, "max_users"),
    ],
)
def test_a_fault_is_one_line(files, options, env, cause):
    done = run(*files(npy(H)), *options, env=env)
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr
    assert done.stderr.count("\n") == 1


def test_a_faulty_file_is_named(files):
    network, csi = files(npy(H))
    assert "cannot read absent.npy" in run(network, "absent.npy").stderr
    assert f"network {csi}" in run(csi, network).stderr


def test_the_radio_options(files):
    band = samples.channel(*H.shape, 6)
    options = ["--axes", "kjnmf", "--subbands", "3", "--adapt-streams", "--min-sinr-db", "-5"]
    decision = json.loads(printed(*files(npy(band)), *options, "--json"))
    result = cellswap.solve(NETWORK, band, axes="kjnmf", subbands=3, adapt_streams=True, min_sinr_db=-5)
    assert decision["rates_bps_hz"] == result.rates_bps_hz
    assert f"{result.solver.baseline_utility:.3f} with the strongest cell" in printed(
        *files(npy(band)), *options
    )


def test_a_short_network_and_a_file_a_station(files, tmp_path):
    network = cellswap.Network.model_validate(
        {
            "bandwidth_hz": 2e7,
            "multiplexing": "time",
            "base_stations": [{"id": "a"}, {"id": "b"}],
            "users": [{"id": 1}, {"id": 2}],
        }
    )
    (tmp_path / "a.csv").write_text("ue,sinr\n2,12\n1,-200\n")
    (tmp_path / "b.csv").write_text("ue,sinr\n1,9\n2,3\n")
    paths = [files(b"", network)[0], str(tmp_path / "b.csv"), str(tmp_path / "a.csv")]
    lines = [line.split() for line in printed(*paths, "--kind", "sinr_db", "--missing", "-200").splitlines()]
    assert ["1", "b", "1", f"{np.log2(1 + 10**0.9):.3f}"] in lines
    assert ["a", "1", "1", "none"] in lines


def test_many_slots_are_compared_with_the_strongest_cell(files):
    baseline = cellswap.solve(NETWORK, H).solver.baseline_utility
    assert f"{baseline:.3f} with the strongest cell" in printed(*files(npy([H, H])), "--axes", "tkjnm")


def test_standard_input(files):
    app = typer.Typer()
    app.command()(solve)
    outcome = CliRunner().invoke(app, [files(b"")[0], "-", "--json"], input=npy(H))
    assert json.loads(outcome.stdout)["rates_bps_hz"] == cellswap.solve(NETWORK, H).rates_bps_hz


def test_version():
    shown = subprocess.run([*COMMAND[:-1], "--version"], capture_output=True, text=True, check=True)
    assert shown.stdout == f"cellswap {cellswap.__version__}\n"


def test_the_energy_example_prints_who_sleeps_and_the_watts():
    examples = Path(__file__).parents[3] / "examples"
    files = [str(examples / f"energy_{name}.json") for name in ("network", "reports")]
    decision, text = json.loads(printed(*files, "--json")), printed(*files)
    assert decision["asleep"] == ["square"]
    assert "asleep" in next(line for line in text.splitlines() if line.strip().startswith("square"))
    assert f"{decision['power_w']:.0f} W" in text
