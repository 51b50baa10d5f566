"""docs/api.md and docs/operations.md against the running service."""

import json
import re
import subprocess
from pathlib import Path

from cellswap.formats.limits import Limits
from cellswap_service.api.problems import PROBLEMS
from cellswap_service.runtime.settings import Settings
from tests.support.api import losses, post_slot
from tests.support.service import program

ROOT = Path(__file__).parents[3]
API, OPERATIONS = ((ROOT / "docs" / name).read_text() for name in ("api.md", "operations.md"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.MULTILINE | re.DOTALL)


def block(page, language):
    (text,) = blocks(page, language)
    return text


def run(script):
    return subprocess.run(["sh", "-ec", script], cwd=ROOT, capture_output=True, text=True, check=True).stdout


def test_the_open_network(service):
    program("curl")
    assert '"users":["ue7","ue9"]' in run(blocks(API, "sh")[1].replace("http://127.0.0.1:8000", service.url))


def test_the_session(service):
    program("curl")
    output = run(blocks(API, "sh")[0].replace("http://127.0.0.1:8000", service.url))
    assert re.findall(r'"slot":(\d+)', output) == ["0", "1", "1", "1"]
    assert "user,bs0,bs1,bs2" in output


def test_the_network_and_the_fields_of_its_decision(client, lab):
    assert client.put(lab, json=json.loads(block(API, "json"))).is_success
    decision = post_slot(client, lab, losses(0, 2, 2))
    assert decision["activation"][1] == 0
    assert [name for name in (*decision, *decision["solver"]) if f"`{name}`" not in API] == []


def test_every_route_and_problem_is_listed(client):
    paths = client.get("/openapi.json").json()["paths"]
    routes = {(method.upper(), path) for path in paths for method in paths[path]}
    assert set(re.findall(r"^\| `([A-Z]+) (/\S+)` \|", API, re.MULTILINE)) == routes
    listed = re.findall(r"^\| (\d{3}) \| `(.+?)` \|", API, re.MULTILINE)
    assert listed == [(str(status), name) for status, (name, _) in PROBLEMS.items()]


def test_every_setting_is_listed_with_its_default():
    listed = dict(re.findall(r"^\| `CELLSWAP_(\w+)` \| ?(.*?) \|", OPERATIONS, re.MULTILINE))
    assert {name.lower() for name in listed} == Settings.model_fields.keys() - Limits.model_fields.keys()
    for name, text in listed.items():
        default = Settings.model_fields[name.lower()].default
        if isinstance(default, int | float | str):
            assert text == str(default).lower()


def test_every_metric_is_listed(client):
    served = re.findall(r"^# TYPE (cellswap_\w+)", client.get("/metrics").text, re.MULTILINE)
    listed = set(re.findall(r"`(cellswap_\w+)`", OPERATIONS))
    assert listed == {name for name in served if not name.endswith("_created")}


def test_the_key_that_the_page_makes_is_accepted():
    program("python3")
    key = run(block(OPERATIONS, "sh")).strip()
    assert [each.get_secret_value() for each in Settings(api_keys=key).api_keys] == [key]
