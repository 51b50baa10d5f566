"""format_1/ holds an embedded store that release 1.0.0 wrote, and the replies that it gave. Never rewrite it.

Its history was limited to four slots. Network `lab` has two revisions, an expired slot, a gap, an upload of
two slots, a user who has left, and more users than seats.
"""

import json
import shutil
from pathlib import Path

import pytest

from tests.support.api import client_of, serving
from tests.support.service import running_service

FIXTURE = Path(__file__).with_name("format_1")
RECORDED = json.loads((FIXTURE / "replies.json").read_text())


@pytest.fixture
def data_dir(tmp_path):
    shutil.copytree(FIXTURE / "appendonlydir", tmp_path / "store/appendonlydir")
    return tmp_path


def test_a_version_1_store_is_read_and_carried_on(data_dir):
    with running_service(data_dir=data_dir) as service, client_of(service) as client:
        for request in RECORDED:
            reply = client.request(request["method"], request["url"], content=request["body"])
            assert (reply.status_code, reply.json()) == (200, request["reply"])

        path = "/v1/networks/lab"
        latest = client.get(f"{path}/slots/latest").json()
        decision = client.post(f"{path}/slots", json={"path_loss_db": [[90, 95]] * 3}).json()
        assert decision["slot"] == latest["slot"] + 1
        assert latest["unserved"][0]["user"] in serving(decision)
        assert client.get(f"{path}/association").json()["slots"] == 6


def test_a_newer_embedded_store_is_refused_untouched(data_dir):
    def contents():
        return {path: path.read_bytes() for path in data_dir.glob("store/appendonlydir/*")}

    (log,) = data_dir.glob("store/appendonlydir/*.incr.aof")
    log.write_bytes(log.read_bytes() + b"*3\r\n$3\r\nSET\r\n$15\r\ncellswap:format\r\n$1\r\n3\r\n")
    before = contents()
    with pytest.raises(RuntimeError, match="format version '3'"), running_service(data_dir=data_dir):
        pass
    assert contents() == before
