"""The README and the library's page, run as a reader would; and every link between pages."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import cellswap
from tests.support.service import program

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
README = PAGES[0].read_text()
LIBRARY = (ROOT / "docs/library.md").read_text()
LOGS = (ROOT / "docs/logs.md").read_text()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.MULTILINE | re.DOTALL)


def run(*command):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    return subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True, check=True).stdout


def test_the_first_decision(service):
    program("curl")
    script = blocks(README, "sh")[1].replace("http://127.0.0.1:8000", service.url).replace("/lab", "/readme")
    (shown,) = re.findall(r'`("activation":.*?)`', README)
    assert shown in run("sh", "-ec", script)


def test_the_first_example_prints_what_the_readme_shows():
    assert [run(sys.executable, "-c", *blocks(README, "python"))] == blocks(README, "text")


def test_a_log_goes_in_and_the_comparison_comes_out(tmp_path):
    (script,) = blocks(LOGS, "sh")
    printed = run("sh", "-ec", script.replace("comparison.png", str(tmp_path / "comparison.png")))
    assert '"ping_pongs"' in printed
    (shown,) = blocks(LOGS, "text")
    assert " ".join(shown.split()) in " ".join(printed.split())
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")


def test_the_smallest_log_is_read(tmp_path):
    (tmp_path / "log.csv").write_text(*blocks(LOGS, "csv"))
    assert "2 slots, 2 users, 2 stations" in run("cellswap", "compare", tmp_path / "log.csv")


def test_the_library_loop_hands_over_only_when_the_channel_changes():
    lines = run(sys.executable, "-c", blocks(LIBRARY, "python")[0]).splitlines()
    assert [line.endswith(" 0") for line in lines] == [True, True, False]


def test_the_library_reads_a_table():
    assert re.fullmatch(r"\[(\d, ){5}\d\] \[.*\]\n", run(sys.executable, "-c", blocks(LIBRARY, "python")[1]))


def test_the_library_page_has_every_public_name():
    assert [name for name in cellswap.__all__ if f"`{name}" not in LIBRARY] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}


def test_the_example_log_is_what_its_generator_writes():
    written = runpy.run_path(str(ROOT / "examples" / "make_reports.py"))["lines"]()
    assert written == (ROOT / "examples" / "reports.csv").read_text().splitlines()


@pytest.mark.slow
def test_the_guide_for_researchers(tmp_path):
    page = (ROOT / "docs/research.md").read_text()
    scoring, learning = (run(sys.executable, "-c", block) for block in blocks(page, "python"))
    assert scoring.startswith("[ True  True] [12 12]")
    assert len(re.findall(r"reward \d+\.\d, regret \d+\.\d", learning)) == 3
    plot = tmp_path / "plot.png"
    printed = run("sh", "-ec", blocks(page, "sh")[0].replace("own_algorithm.png", str(plot)))
    shown, figures = (
        list(map(float, re.findall(r"[\d.]+", text))) for text in (*blocks(page, "text"), printed)
    )
    # Another processor rounds otherwise, and a search may then end elsewhere in a few drops.
    assert figures == pytest.approx(shown, abs=0.1)
    assert plot.read_bytes().startswith(b"\x89PNG")
