"""`cellswap reproduce` as the page shows it, and the relations that its tables must obey."""

import csv
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

import psutil
import pytest
from PIL import Image

DOCS = Path(__file__).parents[4] / "docs"
PAGE = (DOCS / "paper.md").read_text(encoding="utf-8")
MAINTAINERS_PAGE = (DOCS / "simulation.md").read_text(encoding="utf-8")
STUDIES = ["hetnet", "power", "arrays", "mobility", "fairness", "convergence", "cost", "causes"]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
PATIENCE_S = 900
ROUNDING = 1e-4


def run(command, folder):
    return subprocess.run(
        shlex.split(command, comments=True),
        cwd=folder,
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )


def shown(start):
    """The manual's command that begins so."""
    (command,) = re.findall(rf"^{re.escape(start)}.*", PAGE + MAINTAINERS_PAGE, re.MULTILINE)
    return command


def table_lines(text):
    """The study, quantity and paper's figure of each line of the summary table."""
    rows = [line.split(" | ") for line in text.splitlines()]
    return [row[:3] for row in rows if len(row) == 4 and row[0].removeprefix("| ") in STUDIES]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reproduce")
    done = run(shown("cellswap reproduce --quick"), folder)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert "+164%" in done.stdout
    return folder / "results"


def grouped(results, study, *keys):
    groups = defaultdict(list)
    with (results / f"{study}.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            groups[tuple(row[key] for key in keys)].append(row)
    assert groups
    return groups


def column(rows, name):
    return [float(row[name]) for row in rows]


def test_named_studies_run_alone(tmp_path):
    done = run("cellswap reproduce hetnet arrays --quick --workers 1 --out .", tmp_path)
    assert done.returncode == 0, done.stderr
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"hetnet.png", "hetnet.csv", "arrays.png", "arrays.csv", "summary.md"}
    summary = (tmp_path / "summary.md").read_text(encoding="utf-8")
    assert table_lines(summary) == [row for row in table_lines(PAGE) if row[0][2:] in ("hetnet", "arrays")]


@pytest.mark.slow
def test_every_study_leaves_a_figure_a_table_and_its_lines_of_the_summary(results):
    expected = {f"{study}.{form}" for study in STUDIES for form in ("png", "csv")} | {"summary.md"}
    assert {path.name for path in results.iterdir()} == expected
    for study in STUDIES:
        with Image.open(results / f"{study}.png") as image:
            assert len(image.getcolors()) > 20
    summary = (results / "summary.md").read_text(encoding="utf-8")
    assert "quick run" in summary
    assert not re.search(r"\b(nan|inf)\b", summary)
    assert table_lines(summary) == table_lines(PAGE) != []


@pytest.mark.slow
def test_no_quota_is_broken(results):
    seats = Counter(macro=8, pico1=3, pico2=3, pico3=3, pico4=3)
    for (_, scheme), rows in grouped(results, "hetnet", "sample", "scheme").items():
        served = Counter(row["chosen_station"] for row in rows if row["served"] == "1")
        chosen = Counter(row["chosen_station"] for row in rows)
        assert served == (seats if scheme.startswith("wcs") else chosen & seats)
        assert all(float(row["rate_bps_hz"]) == 0 for row in rows if row["served"] == "0")
    for rows in grouped(results, "mobility", "sample", "scheme").values():
        assert Counter(row["station"] for row in rows) == {"0": 4, "1": 4, "2": 4}


@pytest.mark.slow
def test_traces_never_fall_and_nothing_beats_the_optimum(results):
    runs = grouped(results, "convergence", "sample", "method")
    assert {method for _, method in runs} == {
        "wcs",
        "wcs_plus",
        "exact",
        "genetic_50",
        "genetic_200",
        "exhaustive",
    }
    for (sample, method), rows in runs.items():
        trace = column(rows, "sum_rate_bps_hz")
        (optimum,) = column(runs[sample, "exact"], "sum_rate_bps_hz")
        assert trace == sorted(trace)
        assert trace[-1] <= optimum + ROUNDING
        if method == "exhaustive":
            assert trace == pytest.approx([optimum], abs=ROUNDING)


@pytest.mark.slow
def test_wcs_idles_for_at_least_as_many_iterations_as_there_are_users(results):
    for (users, scheme), rows in grouped(results, "cost", "users", "scheme").items():
        assert scheme != "wcs" or min(column(rows, "iterations")) >= int(users)


@pytest.mark.slow
def test_leaving_out_a_cells_own_beams_can_only_raise_a_score(results):
    for rows in grouped(results, "power", "scheme").values():
        with_beams = column(rows, "full_interference_sum_rate_bps_hz")
        without = column(rows, "without_own_cell_sum_rate_bps_hz")
        assert all(0 < lower <= higher + ROUNDING for lower, higher in zip(with_beams, without, strict=True))


@pytest.mark.slow
def test_the_searches_serve_everyone_or_just_as_many_as_max_sinr(results):
    served = {
        scheme: column(rows, "users_served")
        for (scheme,), rows in grouped(results, "power", "scheme").items()
    }
    assert min(served["max_sinr"]) < 12
    for scheme in ("wcs", "wcs_plus"):
        assert set(served[scheme]) == {12}
        assert served[f"{scheme}_on_max_sinr_users"] == served["max_sinr"]


@pytest.mark.slow
def test_each_utility_wins_by_its_own_measure(results):
    drops = grouped(results, "fairness", "scheme", "utility", "sample")

    def total(measure, *run):
        return sum(measure(column(rows, "rate_bps_hz")) for key, rows in drops.items() if key[:2] == run)

    for scheme in ("wcs", "wcs_plus"):
        assert total(sum, scheme, "sum_rate") > total(sum, scheme, "min_rate")
        assert total(min, scheme, "min_rate") > total(min, scheme, "sum_rate")


@pytest.mark.slow
def test_the_search_for_causes_passes_through_the_studies_that_it_explains(results):
    arrays = grouped(results, "arrays", "sample", "array", "scheme")
    causes = grouped(results, "causes", "spreads", "tx_power_dbm", "case")
    for row in causes["usual", "30", "largest user array"]:
        assert column([row], "sum_rate_bps_hz") == pytest.approx(
            column(arrays[row["sample"], "5x4", "wcs"], "sum_rate_bps_hz")
        )


@pytest.mark.slow
def test_another_seed_draws_other_drops_for_the_named_study_alone(results, tmp_path):
    assert run(shown("cellswap reproduce fairness") + " --quick --workers 1", tmp_path).returncode == 0
    assert (tmp_path / "other/fairness.csv").read_text() != (results / "fairness.csv").read_text()
    assert not (tmp_path / "other/hetnet.csv").exists()


@pytest.mark.slow
def test_refresh_replaces_the_table_and_figures_and_keeps_the_prose(results, tmp_path):
    """The same seed on one worker must also give what it gave on several."""
    shutil.copytree(DOCS / "figures", tmp_path / "docs/figures")
    shutil.copy(DOCS / "paper.md", tmp_path / "docs")
    done = run(shown("docs/figures/refresh") + " hetnet --quick --workers 1", tmp_path)
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "docs/paper.md").read_text(encoding="utf-8")
    fresh = re.findall(r"^\| hetnet .*\n", (results / "summary.md").read_text(encoding="utf-8"), re.MULTILINE)
    before, table, after = re.split(r"<!-- table .*\n", page)
    assert table.splitlines(keepends=True)[2:] == fresh
    assert [before, after] == re.split(r"<!-- table .*\n", PAGE)[::2]
    assert (tmp_path / "docs/figures/hetnet.png").read_bytes() == (results / "hetnet.png").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fairnes --out new", "'fairnes'; expected any of " + ", ".join(STUDIES)),
        ("--out taken", "cannot write into the folder taken"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(tmp_path, arguments, message):
    (tmp_path / "taken").write_text("mine")
    done = run(f"cellswap reproduce {arguments}", tmp_path)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert message in line
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"taken": "mine"}


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def heed_ctrl_c():
    """A shell's background job ignores SIGINT, and so would its children."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_keeps_its_finished_studies_and_leaves_no_worker(tmp_path, ending):
    command = ["cellswap", "reproduce", "mobility", "convergence", "--workers", "1", "--out", "."]
    with subprocess.Popen(
        command, cwd=tmp_path, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c
    ) as process:
        try:
            wait_until(lambda: (tmp_path / "summary.md").exists() or process.poll() is not None)
            workers = psutil.Process(process.pid).children()
            process.send_signal(ending)
            errors = process.communicate(timeout=PATIENCE_S)[1]
        finally:
            process.kill()
    assert workers
    wait_until(lambda: all(map(has_ended, workers)))
    assert "Traceback" not in errors
    assert (tmp_path / "mobility.png").exists()
    assert not (tmp_path / "convergence.png").exists()
