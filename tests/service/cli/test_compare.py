"""`cellswap compare`, against figures worked out by hand."""

import json
import subprocess
import sys
from math import log2, sqrt

import numpy as np
import pytest
import typer
from PIL import Image
from typer.testing import CliRunner

import cellswap
from cellswap import CellswapError
from cellswap_service.cli.compare import compare
from cellswap_service.cli.solve import solve
from tests.core.formats.logs import samples as logs
from tests.core.formats.logs.samples import OPEN, text
from tests.core.formats.samples import LOSS, NETWORK, npy

HEADER = ("slot", "user", "serving", "cell", "sinr_db")


def db(bps_hz):
    return 10 * np.log10(2**bps_hz - 1)


def rows(slot, user, serving, **bps_hz):
    return [(slot, user, serving, cell, db(rate)) for cell, rate in bps_hz.items()]


CROWDED = [*rows(0, "u", "b", a=8, b=2), *rows(0, "v", "a", a=6, b=4), *rows(0, "w", "a", a=9)]


@pytest.fixture
def run(tmp_path):
    def run(log, *arguments, network=None, command=compare):
        log = text([HEADER, *log]) if isinstance(log, list) else log
        (tmp_path / "log").write_bytes(log.encode() if isinstance(log, str) else log)
        arguments = [str(tmp_path / "log"), *map(str, arguments)]
        if network is not None:
            (tmp_path / "network.json").write_text(network.model_dump_json())
            arguments[:0] = ["--network"] * (command is compare) + [str(tmp_path / "network.json")]
        app = typer.Typer()
        app.command()(command)
        outcome = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.output
        return (json.loads(outcome.stdout), outcome.stderr) if "--json" in arguments else outcome.stdout

    return run


def figures(rates, handovers):
    return pytest.approx(
        {
            "geometric_mean_bps_hz": np.prod(rates) ** (1 / len(rates)),
            "cell_edge_bps_hz": np.percentile(rates, 5),
            "sum_rate_bps_hz": sum(rates),
            "handovers": handovers,
            "ping_pongs": 0,
        }
    )


def test_each_scheme_starts_from_the_recorded_cells_and_is_scored_alike(run):
    found, notes = run(CROWDED, "--json")
    assert found == {
        "slots": 1,
        "users": 3,
        "base_stations": 2,
        "schemes": {
            "recorded": figures([2, 3, 4.5], 0),
            "strongest": figures([8 / 3, 2, 3], 1),
            "cellswap": figures([4, 4, 4.5], 2),
        },
    }
    assert [part for part in ("Read as", "Assumed", "cellswap's model") if part not in notes] == []


def test_the_table_and_the_picture(run, tmp_path):
    lines = run(CROWDED, "--plot", tmp_path / "out.png").splitlines()
    assert ["cellswap", "4.160", "4.000", "12.500", "2", "0"] in [line.split() for line in lines]
    assert "cellswap over recorded: geometric mean +38.7%, cell edge +90.5%, sum rate +31.6%" in lines
    with Image.open(tmp_path / "out.png") as picture:
        assert (213, 94, 0) in {colour for _, colour in picture.convert("RGB").getcolors(2**20)}


@pytest.mark.parametrize(("back", "ping_pongs"), [(11, 1), (12, 0)])
def test_a_ping_pong_is_a_return_within_ten_slots_absent_or_not(run, back, ping_pongs):
    log = [row for slot in range(13) for row in rows(slot, "other", "c", c=1)]
    log += rows(0, "u", "a", a=3, b=2) + rows(1, "u", "b", a=2, b=3) + rows(back, "u", "a", a=3, b=2)
    schemes = run(log, "--json")[0]["schemes"]
    assert [(each["handovers"], each["ping_pongs"]) for each in schemes.values()] == [(2, ping_pongs)] * 3


def test_schemes_follow_their_own_decisions_and_the_policy(run):
    def handovers(*options):
        return [each["handovers"] for each in run(log, "--json", *options)[0]["schemes"].values()]

    log = [row for slot in range(6) for row in rows(slot, "u", "b", a=4, b=3.5 + (slot % 2))]
    assert handovers() == [0, 6, 6]
    assert handovers("--handover-cost", 0.2) == [0, 6, 0]
    assert handovers("--hysteresis-db", 3) == [0, 0, 6]
    assert handovers("--min-dwell-slots", 3) == [0, 2, 2]


def test_a_report_that_cannot_be_scored_is_left_out_of_every_scheme(run):
    odd = [*rows(0, "unmeasured", "c", a=5), (0, "deaf", "", "", "")]
    (whole, _), (found, notes) = run(CROWDED, "--json"), run(CROWDED + odd, "--json")
    assert (found["users"], found["base_stations"], found["schemes"]) == (5, 3, whole["schemes"])
    assert "In 1 of 5 reports the serving cell has no measurement" in notes
    assert "In 1 of 5 reports there is no usable link" in notes


def test_with_no_serving_cell_the_last_stands_or_else_the_strongest(run):
    log = rows(0, "u", "b", a=8, b=2) + rows(1, "u", "", a=8, b=2) + rows(1, "v", "", a=4, b=1)
    found, notes = run(log, "--json")
    assert found["schemes"]["recorded"]["sum_rate_bps_hz"] == pytest.approx((2 + 2 + 4) / 2)
    assert "In 1 of 3 reports the user has not named a serving cell" in notes


def test_snr_gets_the_interference_of_the_cells_that_are_reported(run):
    found, notes = run("0.1 1 2 20\n0.1 1 3 10\n", "--json")
    assert list(found["schemes"]) == ["strongest", "cellswap"]
    assert found["schemes"]["cellswap"]["sum_rate_bps_hz"] == pytest.approx(log2(1 + 100 / 11))
    assert "interferes in full" in notes


@pytest.mark.parametrize("kind", ["rsrp_dbm", "path_gain_db"])
def test_powers_get_a_noise_level_that_is_stated(run, kind):
    found, notes = run(json.dumps({"reports": [{"user": "u", kind: {"a": -100}}]}), "--json")
    sent_dbm, band_hz = (0, 3e4) if kind == "rsrp_dbm" else (30, 2e7)
    snr = 10 ** ((sent_dbm - 100 + 174 - 7) / 10) / band_hz
    assert found["schemes"]["cellswap"]["sum_rate_bps_hz"] == pytest.approx(log2(1 + snr))
    assert "noise figure of 7 dB" in notes
    assert "schemes cannot differ" in notes


def test_quotas_move_users_under_strongest_cell_and_do_not_bind_the_record(run):
    stations = [{"id": "a", "max_streams": 1}, {"id": "b", "max_streams": 1}]
    network = cellswap.Network(**OPEN.model_dump() | {"base_stations": stations})
    log = rows(0, "u", "a", a=8, b=2) + rows(0, "v", "a", a=9, b=7)
    schemes = run(log, "--json", network=network)[0]["schemes"]
    assert schemes["strongest"] == figures([8, 7], 1)
    assert schemes["recorded"]["geometric_mean_bps_hz"] == pytest.approx(sqrt(4 * 4.5))


def test_any_file_that_solve_reads(run):
    found, _ = run(npy(LOSS), "--json", "--kind", "path_loss_db", network=NETWORK)
    result = cellswap.solve(NETWORK, LOSS, kind="path_loss_db")
    sums = [each["sum_rate_bps_hz"] for each in found["schemes"].values()]
    assert sums == pytest.approx([result.solver.baseline_utility, result.utility])
    assert (found["users"], found["base_stations"]) == LOSS.shape


def test_users_who_report_in_turn_get_a_hint(run):
    log = [row for slot in range(8) for row in rows(slot, f"u{slot}", "a", a=3, b=2)]
    assert "--slot-s" in run(log)
    assert "--slot-s" not in run(log, "--slot-s", 4)


@pytest.mark.parametrize(
    ("log", "options", "cause"),
    [
        (npy(LOSS), [], "no network"),
        (logs.NS3_LTE, [], "no neighbours"),
        (rows(0, "u", "b", a=1), [], "nothing to compare.*no measurement"),
        ([(0, "u", "a", "a", 719218)], [], "slot 0: sinr_db of user 'u' at station 'a'"),
        (CROWDED, ["--plot", "out.csv"], "ends in .png"),
        (CROWDED, ["--algorithm", "fixed"], "only scores"),
    ],
)
def test_a_refusal_names_its_cause(run, log, options, cause):
    with pytest.raises(CellswapError, match=cause):
        run(log, *options)


def test_it_needs_nothing_of_the_server_or_of_posix(tmp_path):
    (tmp_path / "log").write_text(logs.viavi_lines())
    script = (
        "import sys;"
        "sys.modules.update(dict.fromkeys(['uvloop', 'uvicorn', 'fastapi', 'redis', 'resource']));"
        "from cellswap_service.cli import main; main()"
    )
    done = subprocess.run([sys.executable, "-c", script, "compare", tmp_path / "log"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"cellswap over recorded" in done.stdout


def test_solve_reads_a_log_too(run):
    options = ["--columns", "time=a,user=b,serving=c,station=d,sinr_db=e", "--min-dwell-slots", 2]
    found, notes = run(logs.long_table("abcde"), "--json", *options, network=OPEN, command=solve)
    assert [(item["slot"], item["users"]) for item in found["items"]] == [(0, ["7", "8"]), (1, ["9", "7"])]
    assert notes.startswith("Read as a table of reports: 2 slots")
    assert " 9 " in run(logs.long_table(), "--slot-s", 2, network=OPEN, command=solve)


def test_a_serving_cell_under_an_unknown_name_is_asked_for(run):
    log = text([("slot", "user", "home", "cell", "sinr_db"), *CROWDED])
    assert "--columns serving=NAME" in run(log)
    found, notes = run(log, "--json", "--columns", "serving=home")
    assert found["schemes"]["recorded"] == figures([2, 3, 4.5], 0)
    assert "serving=NAME" not in notes


@pytest.mark.parametrize(("time", "is_suggested"), [("{}", True), ("run {}", False)])
def test_windows_are_suggested_only_where_the_times_allow_them(run, time, is_suggested):
    log = [row for at in range(8) for row in rows(time.format(at), f"u{at}", "a", a=2, b=3)]
    assert ("--slot-s" in run(log)) == is_suggested
