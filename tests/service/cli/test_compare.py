"""`cellswap compare`, against figures worked out by hand."""

import json
import re
import subprocess
import sys
from math import log2, sqrt

import numpy as np
import pytest
from PIL import Image

import cellswap
from cellswap import CellswapError
from cellswap_service.cli import main
from cellswap_service.cli.solve import solve
from tests.core.formats.logs import samples as logs
from tests.core.formats.logs.samples import OPEN, text
from tests.core.formats.samples import LOSS, NETWORK, npy
from tests.service.lab.compare.logs import crowd, of_table, rows, run, timed

__all__ = ["run"]

AT_ONCE = ["--delay-slots", 0, "--interruption-s", 0]
GREEDY = ["--handover-margin-db", 0, "--handover-cost", 0]
CROWDED = [*rows(0, "u", "b", a=8, b=2), *rows(0, "v", "a", a=6, b=4), *rows(0, "w", "a", a=9)]


def figures(rates, handovers):
    return pytest.approx(
        {
            "geometric_mean_bps_hz": np.prod(rates) ** (1 / len(rates)),
            "cell_edge_bps_hz": np.percentile(rates, 5),
            "sum_rate_bps_hz": sum(rates),
            "handovers": handovers,
            "ping_pongs": 0,
            "user_geometric_mean_bps_hz": np.prod(rates) ** (1 / len(rates)),
            "user_cell_edge_bps_hz": np.percentile(rates, 5),
        }
    )


def test_each_scheme_starts_from_the_recorded_cells_and_is_scored_alike(run):
    found, notes = run(CROWDED, "--json")
    assert (found["slots"], found["users"], found["base_stations"]) == (1, 3, 2)
    assert found["schemes"] == {
        "recorded": figures([2, 3, 4.5], 0),
        "strongest": figures([8 / 3, 2, 3], 1),
        "a3": figures([2, 3, 4.5], 0),
        "cellswap": figures([4, 4, 4.5], 2),
    }
    assert found["gains"]["recorded"] == {
        "gain": pytest.approx((72 / 27) ** (1 / 3) - 1),
        "low": None,
        "high": None,
    }
    assert notes.startswith("No gain is shown: there is only one slot")
    assert [part for part in ("Read as", "Assumed", "cellswap's model") if part not in notes] == []


def test_the_table_and_the_picture(run, tmp_path):
    lines = run(CROWDED, "--plot", tmp_path / "out.png").splitlines()
    assert ["cellswap", "4.160", "4.000", "12.500", "2", "0"] in [line.split() for line in lines]
    assert "cellswap over recorded: +38.7%" in lines
    with Image.open(tmp_path / "out.png") as picture:
        assert (213, 94, 0) in {colour for _, colour in picture.convert("RGB").getcolors(2**20)}


@pytest.mark.parametrize(("back", "ping_pongs"), [(11, 1), (12, 0)])
def test_a_ping_pong_is_a_return_within_ten_slots_absent_or_not(run, back, ping_pongs):
    log = [row for slot in range(13) for row in rows(slot, "other", "c", c=1)]
    log += rows(0, "u", "a", a=3, b=2) + rows(1, "u", "b", a=2, b=3) + rows(back, "u", "a", a=3, b=2)
    schemes = run(log, "--json", *AT_ONCE, *GREEDY, "--hold-slots", 0)[0]["schemes"]
    for name in ("recorded", "strongest", "cellswap"):
        assert (schemes[name]["handovers"], schemes[name]["ping_pongs"]) == (2, ping_pongs)


def test_schemes_follow_their_own_decisions_and_the_policy(run):
    def handovers(*options):
        schemes = run(log, "--json", *AT_ONCE, *GREEDY, *options)[0]["schemes"]
        return [schemes[name]["handovers"] for name in ("recorded", "strongest", "cellswap")]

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
    assert list(found["schemes"]) == ["strongest", "a3", "cellswap"]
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
    sums = [found["schemes"][name]["sum_rate_bps_hz"] for name in ("strongest", "cellswap")]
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
        (CROWDED, ["--delay-slots", -1], "expected a whole number of 0 or more"),
        (CROWDED, ["--delay-slots", 1], "no decision would act within the 1 slot"),
        (CROWDED, ["--interruption-s", "nan"], "expected 0 or more seconds"),
        (CROWDED, ["--tune", "out.json"], "needs 4 slots or more"),
        (CROWDED, ["--tune", "no/such/out.json"], "there is no folder"),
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


def test_the_verdict_comes_first_and_says_where_the_gain_is_from(run):
    log = timed(of_table(crowd(0), 0))
    first, *_ = lines = run(log).splitlines()
    assert first.startswith("cellswap would have raised")
    assert "A plain strongest-cell rule gets" in first
    assert any(line.split()[:2] == ["c0", "12.0"] for line in lines)
    found = run(log, "--json")[0]
    moved = {(move["from"], move["to"]): move["users"] for move in found["moves"]}
    assert moved == pytest.approx({("c0", cell): found["mean_users"][cell]["after"] for cell in ("c1", "c2")})


def test_hindsight_is_never_called_a_gain(run):
    assert run(timed(of_table(crowd(0), 0)), "--delay-slots", 0).startswith("No gain is shown")


def test_one_user_is_said_first(run):
    assert "no load to balance" in run(timed(of_table(crowd(0, users=1), 0))).splitlines()[0]


def test_an_output_never_replaces_an_input(run, tmp_path):
    with pytest.raises(CellswapError, match="it is being read"):
        run(timed(of_table(crowd(0), 0)), "--tune", tmp_path / "log")


@pytest.mark.parametrize("rsrp", [150.5, -260.5])
def test_without_a_network_no_message_names_its_fields(run, rsrp):
    try:
        said = run(text([("user", "cell", "rsrp_dbm"), ("u", "a", rsrp), ("u", "b", rsrp - 1)]))
        assert "far below the noise" in said
    except CellswapError as error:
        said = str(error)
    assert not re.search("tx_power_dbm|_hz", said)


@pytest.mark.parametrize("command", ["", "serve", "solve", "compare", "emulate", "reproduce"])
def test_help_has_no_braces_and_no_type_beside_a_flag(command, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["cellswap", *command.split(), "--help"])
    with pytest.raises(SystemExit):
        main()
    shown = capsys.readouterr().out
    assert "--help" in shown
    assert not re.search(r"\{[A-Z]|<bool>|<list|\.{4}", shown)
