"""format_1/ holds an embedded store that release 1.0.0 wrote, and the replies that it gave. Never rewrite it.

Its history was limited to four slots. Network `lab` has two revisions, an expired slot, a gap, an upload of
two slots, a user who has left, and more users than seats.

format_2/ is the like for format 2. There `lab` is open, with a dwell time of three slots. User `gone`
is about to be forgotten, `é` has come back, and `a` has just been handed over.

format_3/ is from release 1.2. There `lab` smooths and holds, two stations are asleep and no longer heard, and
`cy`, who has a demand of its own, missed the last slot.
"""

import json
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
import redis

from tests.support.api import client_of, post_slot, serving
from tests.support.service import running_service

FIXTURE = Path(__file__).with_name("format_1")
RECORDED = json.loads((FIXTURE / "replies.json").read_text())


@pytest.fixture
def data_dir(tmp_path):
    shutil.copytree(FIXTURE / "appendonlydir", tmp_path / "store/appendonlydir")
    return tmp_path


@contextmanager
def reopened(name, data_dir):
    """A client of a service on a copy of that store, and the requests that were recorded with it."""
    fixture = FIXTURE.with_name(name)
    shutil.copytree(fixture / "appendonlydir", data_dir / "store/appendonlydir")
    env = {"CELLSWAP_HISTORY_SLOTS": "4"}
    with running_service(env=env, data_dir=data_dir) as service, client_of(service) as client:
        yield client, json.loads((fixture / "replies.json").read_text())


def as_released(reply):
    """Without the fields that were added after the replies were recorded."""
    return {key: value for key, value in reply.items() if key not in ("slots_served", "slots_present")}


def heard_at(**stations):
    return {"reports": [{"user": user, "path_loss_db": {at: 90}} for user, at in stations.items()]}


def test_a_version_1_store_is_read_and_carried_on(data_dir):
    with running_service(data_dir=data_dir) as service, client_of(service) as client:
        for request in RECORDED:
            reply = client.request(request["method"], request["url"], content=request["body"])
            assert (reply.status_code, as_released(reply.json())) == (200, request["reply"])

        path = "/v1/networks/lab"
        latest = client.get(f"{path}/slots/latest").json()
        decision = client.post(f"{path}/slots", json={"path_loss_db": [[90, 95]] * 3}).json()
        assert decision["slot"] == latest["slot"] + 1
        assert latest["unserved"][0]["user"] in serving(decision)
        assert client.get(f"{path}/association").json()["slots"] == 6


def test_a_version_1_store_keeps_its_history_and_sums_when_opened_to_all(data_dir):
    path = "/v1/networks/lab"
    with (
        running_service(data_dir=data_dir) as service,
        client_of(service) as client,
        redis.Redis(unix_socket_path=str(data_dir / "store/redis.sock")) as store,
    ):
        before, latest = (client.get(f"{path}/{route}").json() for route in ("association", "slots/latest"))
        assert store.get("cellswap:format") == b"1"
        client.put(path, json=client.get(path).json() | {"users": [], "default_user": {}})
        assert store.get("cellswap:format") == b"3"

        user, station = next(iter(serving(latest).items()))
        other = "x" if station == "y" else "y"
        decision = post_slot(client, path, heard_at(**{user: other}))
        assert decision["handovers"] == [{"user": user, "from": station, "to": other}]
        post_slot(client, path, heard_at())
        back = post_slot(client, path, heard_at(**{user: other}))
        earlier = before["mean_rates_bps_hz"][before["users"].index(user)] * before["slots"]
        (mean,) = client.get(f"{path}/association").json()["mean_rates_bps_hz"]
        assert 8 * mean == pytest.approx(earlier + decision["rates_bps_hz"][0] + back["rates_bps_hz"][0])


def test_a_version_2_store_is_read_and_carried_on(tmp_path):
    path = "/v1/networks/lab"
    with reopened("format_2", tmp_path) as (client, recorded):
        for request in recorded:
            reply = client.request(request["method"], request["url"], content=request["body"])
            assert (reply.status_code, as_released(reply.json())) == (200, request["reply"])

        for _ in range(2):
            post_slot(client, path, heard_at(a="y", é="x"))
        decision = post_slot(client, path, heard_at(a="x", é="x", gone="x"))
        assert decision["handovers"] == [{"user": "a", "from": "y", "to": "x"}]
        matrix = client.get(f"{path}/association").json()["matrix"]
        assert matrix == [[5 / 8, 3 / 8], [5 / 8, 1 / 8], [1 / 8, 0]]


def test_a_version_3_store_is_read_and_carried_on(tmp_path):
    path = "/v1/networks/lab"
    with reopened("format_3", tmp_path) as (client, recorded):
        for request in recorded:
            assert client.get(request["url"]).json().items() >= request["reply"].items()

        busy = {"user": "ann", "rsrp_dbm": {"macro": -85}, "demand_bps": 1e9}
        decision = post_slot(client, path, {"reports": [busy]})
        assert decision["users"] == ["ann", "bob", "cy"]
        assert decision["rates_bps_hz"][2] == pytest.approx(2e6 / 2e7)
        assert decision["asleep"] == []  # Only stations that are remembered as asleep can be woken.


def test_a_newer_embedded_store_is_refused_untouched(data_dir):
    def contents():
        return {path: path.read_bytes() for path in data_dir.glob("store/appendonlydir/*")}

    (log,) = data_dir.glob("store/appendonlydir/*.incr.aof")
    log.write_bytes(log.read_bytes() + b"*3\r\n$3\r\nSET\r\n$15\r\ncellswap:format\r\n$1\r\n4\r\n")
    before = contents()
    with pytest.raises(RuntimeError, match="format version '4'"), running_service(data_dir=data_dir):
        pass
    assert contents() == before
