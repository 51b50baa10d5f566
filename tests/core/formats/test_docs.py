"""What docs/formats.md shows is run, and so are the Octave and Sionna recipes that use its network."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import httpx
import numpy as np
import pytest

import cellswap
from cellswap.formats.limits import Limits
from cellswap.formats.network import parse_network
from tests.core.formats import samples
from tests.core.formats.samples import ROOT
from tests.support.service import COMPILE_TIMEOUT_S, program

PAGE = (ROOT / "docs" / "formats.md").read_text()
BLOCKS, GUIDE_BLOCKS = (
    re.findall(r"^```(\w+)\n(.*?)^```", page, re.M | re.S)
    for page in (PAGE, (ROOT / "docs" / "simulators.md").read_text())
)


def block(language, holding="", among=BLOCKS):
    (found,) = (code for each, code in among if each == language and holding in code)
    return found


@pytest.fixture
def run(service, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "no_proxy": "*",
    }
    program("curl")

    def run_block(language, code):
        if language == "matlab":
            command = [program("octave"), "--no-gui", "--norc", "--no-history", "--eval"]
        else:
            command = {"sh": ["bash", "-eo", "pipefail", "-c"], "python": [sys.executable, "-c"]}[language]
        command.append(code.replace("http://127.0.0.1:8000", service.url))
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=COMPILE_TIMEOUT_S
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    run_block("sh", block("sh", "-X PUT"))
    return run_block


def latest(service):
    return httpx.get(f"{service.url}/v1/networks/recipes/slots/latest", trust_env=False, timeout=60).json()


def test_commands_and_the_numpy_recipe(run):
    output = "".join(run(*each) for each in BLOCKS if each[0] in ("sh", "python"))
    assert "slot,ue0,ue1" in output
    assert "user,bs0,bs1,bs2" in output
    assert "Warning" not in output


def test_the_octave_recipe(run, service):
    printed = run("matlab", block("matlab", among=GUIDE_BLOCKS)).partition("=")[2]
    assert [int(station) - 1 for station in printed.split()] == latest(service)["activation"]


@pytest.mark.skipif(not importlib.util.find_spec("sionna"), reason="needs the sionna extra")
def test_the_sionna_recipe(run, service):
    code = (ROOT / "examples" / "sionna_slot.py").read_text()
    assert run("python", code).strip() == str(latest(service)["activation"])


def test_json_bodies():
    net = samples.network(2, 1, 1, 2)
    for line in block("json").splitlines():
        slot = samples.slot(line, net)
        assert cellswap.solve(net, slot.csi, kind=slot.kind).activation[0] == 0


def test_the_table():
    net = parse_network((ROOT / "examples" / "network.json").read_bytes(), Limits())
    expected = np.loadtxt(
        ROOT / "examples" / "path_loss_db.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)
    )
    expected[5, 0] = np.inf
    table = (ROOT / "examples" / "path_loss_spreadsheet.csv").read_text()
    samples.assert_reads(table, expected, net, kind="path_loss_db")


def test_the_limits_are_the_defaults():
    shown = re.findall(r"^\| `CELLSWAP_(\w+)` \| (\d+) ", PAGE, re.M)
    assert {name.lower(): int(value) for name, value in shown} == Limits().model_dump()
