"""Runs what docs/emulators.md and docs/simulators.md show, and the scripts that they link to."""

import inspect
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cellswap_service.client
from tests.support.service import program

ROOT = Path(__file__).parents[4]
PAGE, SIMULATORS, LIBRARY = (
    (ROOT / "docs" / name).read_text(encoding="utf-8")
    for name in ("emulators.md", "simulators.md", "library.md")
)


@pytest.fixture
def snippet(service):
    def find(language, holding):
        blocks = re.findall(f"```{language}\n(.*?)```", PAGE + SIMULATORS, re.S)
        (code,) = (code for code in blocks if holding in code)
        return code.replace("http://127.0.0.1:8000", service.url)

    return find


@pytest.fixture
def example(service):
    return lambda name: (ROOT / "examples" / name).read_text().replace("http://127.0.0.1:8000", service.url)


def output(*command, cwd=ROOT, **env):
    env = os.environ | {"no_proxy": "127.0.0.1"} | env
    return subprocess.run(command, cwd=cwd, env=env, stdout=subprocess.PIPE, text=True, check=True).stdout


def test_the_python_loop_and_its_follower(snippet, example, client):
    printed = output(sys.executable, "-c", snippet("python", 'client.decide("python-loop"')).splitlines()
    assert printed[:-1] == [f"{made.slot} {made.activation}" for made in client.history("python-loop")]
    followed = output(sys.executable, "-c", example("follow.py")).splitlines()
    assert [int(line.split()[0]) for line in followed] == list(range(15, 20))


def test_the_octave_loop(example, client, tmp_path):
    program("curl")
    script = tmp_path / "loop.m"
    script.write_text(example("octave_loop.m"))
    printed = output(program("octave-cli"), "--no-init-file", "--no-history", "--quiet", script)
    stations = [[int(at) - 1 for at in row.split()] for row in re.findall(r"station =\s+([\d ]+)", printed)]
    assert stations == [decision.activation for decision in client.history("octave-loop")]
    assert len(stations) == 20


@pytest.mark.skipif(not shutil.which("openapi-python-client"), reason="openapi-python-client is not on PATH")
def test_a_generated_client_completes_a_loop(snippet, example, client, tmp_path):
    (tmp_path / "openapi").symlink_to(ROOT / "openapi")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    output(*shlex.split(snippet("sh", "openapi-python-client")), cwd=tmp_path)
    # The generator's own environment has what its clients need, and no cellswap.
    python = Path(shutil.which("openapi-python-client")).resolve().with_name("python")
    printed = output(python, "-c", example("generated_client.py"), cwd=tmp_path).splitlines()
    assert printed[:-1] == [f"{made.slot} {made.activation}" for made in client.history("generated-loop")]
    assert printed[3] == str(client.association("generated-loop").matrix)


@pytest.mark.slow
def test_the_emulate_commands(snippet, service, client):
    for line in snippet("sh", "--backend replay").replace("\\\n", "").splitlines():
        summary = output(
            sys.executable, "-m", "cellswap_service", *shlex.split(line)[1:], "--url", service.url
        )
        slots, network_id = re.match(r"Slots +(\d+), stored in network (\S+)", summary).groups()
        assert client.association(network_id).slots == int(slots)
        assert all(word in summary for word in ("throughput", "Cell edge", "Handovers", "Latency"))


def test_the_check_of_a_description_passes_for_crrm(example):
    assert output(sys.executable, "-c", example("check_description.py")) == "[1. 1. 1. 1. 1.]\n"


def test_the_example_with_sionnas_settings_beats_its_strongest_cells(snippet):
    command = shlex.split(snippet("sh", "examples/sionna_network.json"))[1:]
    decision = json.loads(output(sys.executable, "-m", "cellswap_service", *command, "--json"))
    assert set(decision["streams"]) == {1, 2}
    assert decision["utility"] > decision["solver"]["baseline_utility"]
    assert decision["warnings"] == []


def test_the_reference_has_every_public_name():
    public = cellswap_service.client
    methods = {name for name, _ in inspect.getmembers(public.Client) if not name.startswith("_")}
    assert methods - {"close"} == {name for name in dir(public.AsyncClient) if name[0] != "_"} - {"aclose"}
    assert [name for name in [*public.__all__, *methods] if f"`{name}" not in LIBRARY] == []
