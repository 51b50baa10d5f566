"""The service against openapi/openapi.json."""

import json
import re
import subprocess
import sys
from pathlib import Path

import jsonschema_rs
import pytest

from tests.support.api import client_of, losses, post_many, post_slot
from tests.support.service import running_service

ROOT = Path(__file__).parents[3]
FILE = ROOT / "openapi/openapi.json"
DESCRIPTION = json.loads(FILE.read_text())
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "unsupported_method",
    "allow_header_conformance",
]
# A long poll and an event stream would never end.
CONFIG = """
[[operations]]
include-operation-id = "follow_events"
parameters = { id = "absent" }

[[operations]]
include-operation-id = "get_history"
parameters = { wait_s = 0, id = "lab" }
"""
ONE_NETWORK = """
[[operations]]
include-operation-id = ["put_network", "delete_network"]
enabled = false

[[operations]]
include-operation-id = ["post_slot", "solve", "get_latest", "get_slot", "get_association", "get_network"]
parameters = { id = "lab" }
"""


@pytest.fixture(scope="module")
def scratch_service():
    with running_service(env={"CELLSWAP_MAX_SOLVE_S": "1"}) as service:
        yield service


def example(path, method):
    examples = DESCRIPTION["paths"][path][method]["requestBody"]["content"]["application/json"]["examples"]
    return next(iter(examples.values()))["value"]


def test_the_file_is_what_the_service_serves(client):
    assert client.get("/openapi.json").json() == DESCRIPTION


@pytest.mark.slow
def test_the_drift_check_notices_drift(tmp_path):
    def run(*arguments):
        command = [sys.executable, "-m", "cellswap_service.api.openapi", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True).returncode

    (tmp_path / "openapi").mkdir()
    (tmp_path / "openapi/openapi.json").write_text(FILE.read_text().replace("/slots", "/slot"))
    assert [run("--check"), run(), run("--check")] == [1, 0, 0]


def test_the_examples_work(client, lab):
    assert client.put(lab, json=example("/v1/networks/{id}", "put")).is_success
    assert post_slot(client, lab, example("/v1/networks/{id}/slots", "post"))["unserved"] == []


def test_replies_have_exactly_the_described_fields(client, lab):
    optional = {"user_positions_m": [[0, 0]] * 5, "demand_bps": [1e6] * 5}
    client.put(lab, json=client.get(lab).json() | {"multiplexing": "time"}).raise_for_status()
    replies = {
        "Decision": post_slot(client, lab, losses(0) | optional, algorithm="fixed", start="0,,1,1,2"),
        "Decisions": post_many(client, lab, 9).json(),
        "HistoryPage": client.get(f"{lab}/slots").json(),
        "Association": client.get(f"{lab}/association?last=5").json(),
        "SparseAssociation": client.get(f"{lab}/association/sparse?last=5").json(),
        "NetworkPage": client.get("/v1/networks").json(),
        "Problem": client.get(f"{lab}/slots/99").json(),
    }
    for name, reply in replies.items():
        assert reply.keys() == DESCRIPTION["components"]["schemas"][name]["properties"].keys()
        jsonschema_rs.validate(
            {"$ref": f"#/components/schemas/{name}", "components": DESCRIPTION["components"]}, reply
        )


def test_the_reference_page_loads_nothing_from_elsewhere(client):
    page = client.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert assets
    assert all(path.startswith("/docs/") and client.get(path).is_success for path in assets)
    assert '"validatorUrl": null' in page


@pytest.mark.parametrize("network", [pytest.param("any", marks=pytest.mark.slow), "lab"])
def test_schemathesis_finds_no_fault_and_no_undocumented_reply(tmp_path, scratch_service, network):
    # Made-up ids are nearly all unknown, so the second run is held to a network that exists.
    with client_of(scratch_service) as client:
        client.put("/v1/networks/lab", json=example("/v1/networks/{id}", "put"))
        post_slot(client, "/v1/networks/lab", example("/v1/networks/{id}/slots", "post"))
    (tmp_path / "schemathesis.toml").write_text(CONFIG + (ONE_NETWORK if network == "lab" else ""))
    command = [
        *(
            str(Path(sys.executable).with_name("schemathesis")),
            "run",
            str(FILE),
            "--url",
            scratch_service.url,
        ),
        *(
            "--checks",
            ",".join(CHECKS),
            "--seed",
            "1",
            "--max-examples",
            "20",
            "--suppress-health-check",
            "all",
        ),
        *("--phases", "examples,fuzzing" if network == "lab" else "coverage,fuzzing"),
    ]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stdout[-6000:]
    log = scratch_service.log()
    assert '"event":"fault"' not in log
    assert network != "lab" or '"path":"/v1/networks/lab/solve","status":200' in log
