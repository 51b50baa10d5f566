"""Open networks and slots of reports, over HTTP."""

import csv
import json

import pytest
import redis

from tests.support.api import (
    assert_is_average,
    client_of,
    consistent_history,
    network_json,
    new_network,
    new_open_network,
    post_slot,
    problem,
    reports,
    whole_history,
)
from tests.support.service import running_service

AS_CSV = {"Accept": "text/csv"}
KEPT = 4


@pytest.fixture
def lab(client):
    return new_open_network(client)


def as_log(slots):
    """The slots of `reports` as a long table."""
    rows = [
        f"{time},{report['user']},{station},{loss}"
        for time, slot in enumerate(slots)
        for report in slot["reports"]
        for station, loss in report["path_loss_db"].items()
    ]
    return "\n".join(["slot,user,station,path_loss_db", *rows])


def test_users_come_and_go_without_a_revision(client, lab):
    crowds = ["abc", "cb", "", "dab", "bd", "a", "cad"]
    decisions = [post_slot(client, lab, reports(seed, crowd)) for seed, crowd in enumerate(crowds)]
    assert [(each["users"], each["revision"]) for each in decisions] == [(list(crowd), 1) for crowd in crowds]
    assert consistent_history(client, lab) == decisions
    assert client.get(f"{lab}/association").json()["users"] == list("cad")
    for query, users, part in [("from=0", "abcd", decisions), ("last=3", "bdac", decisions[-3:])]:
        average = client.get(f"{lab}/association?{query}").json()
        assert average["users"] == list(users)
        assert_is_average(average, part)
    assert client.get(f"{lab}/association?from=2&to=2").json()["matrix"] == []


def test_a_log_is_many_slots_stored_as_one(client, lab):
    slots = [reports(seed, crowd) for seed, crowd in enumerate(["ab", "bc", "ca", "b", "abc"])]
    first, again = (client.post(f"{lab}/slots?slot=7", content=as_log(slots)) for _ in range(2))
    assert (first.status_code, again.status_code) == (201, 200)
    assert first.json()["items"] == again.json()["items"] == consistent_history(client, lab)

    slots[3]["reports"][0]["path_loss_db"]["bs1"] = -90
    detail = problem(client.post(f"{lab}/slots", content=as_log(slots)), 422, "invalid")
    assert "slot 3 of the upload: path_loss_db of user 'b' at station 'bs1'" in detail
    assert len(consistent_history(client, lab)) == 5


def test_history_carries_over_as_a_network_opens_and_closes(client):
    path = new_network(client, ["a", "b"])
    post_slot(client, path, reports(0, "ba"))
    post_slot(client, path, reports(1, "b"))
    assert "no user 'c'" in problem(client.post(f"{path}/slots", json=reports(0, "ac")), 422, "invalid")
    assert client.get(f"{path}/association").json()["users"] == ["a", "b"]
    client.put(path, json=network_json(0, default_user={}))
    post_slot(client, path, reports(2, "cab"))
    consistent_history(client, path)
    client.put(path, json=network_json(["d", "a", "c"]))
    consistent_history(client, path)
    post_slot(client, path, {"path_loss_db": [[90, 100, 95]] * 3})
    assert len(consistent_history(client, path)) == 4


def test_a_handover_that_failed_is_commanded_again(client, lab):
    slot = {"reports": [{"user": "x", "serving": "bs0", "path_loss_db": {"bs0": 120, "bs1": 90, "far": 80}}]}
    for _ in range(2):
        decision = post_slot(client, lab, slot)
        assert decision["handovers"] == [{"user": "x", "from": "bs0", "to": "bs1"}]
    assert "'far'" in " ".join(decision["warnings"])


def test_the_dwell_time_outlasts_what_a_worker_keeps(client, lab):
    stations = []
    for slot, best in enumerate([0, 1, 0, 0, 0]):
        client.put(lab, json=network_json(0, default_user={}, noise_figure_db=slot))
        heard = {"reports": [{"user": "x", "path_loss_db": {f"bs{best}": 90, f"bs{1 - best}": 110}}]}
        stations += post_slot(client, lab, heard, min_dwell_slots=3)["activation"]
    assert stations == [0, 1, 1, 1, 0]


def test_an_unknown_position_is_empty(client, lab):
    slot = reports(0, "ab")
    slot["reports"][1]["position_m"] = [10, 20]
    assert post_slot(client, lab, slot)["user_positions_m"] == [[], [10, 20]]


def test_ids_stay_text_in_the_store_and_in_csv(client):
    users, stations = ["=1+1", "007", '"],[\\0', "é/%s", "1e3"], ["1", '"/\\']
    path = new_open_network(client, stations)
    for seed in range(7):
        post_slot(client, path, reports(seed, users if seed % 2 == 0 else ["x"], stations))
    consistent_history(client, path)
    written = ["'=1+1", *users[1:]]
    header, *_ = csv.reader(client.get(f"{path}/slots", headers=AS_CSV).text.splitlines())
    assert header == ["slot", *written, "x"]
    _, *rows = csv.reader(client.get(f"{path}/association", headers=AS_CSV).text.splitlines())
    assert [row[0] for row in rows] == written


@pytest.mark.parametrize(
    ("users", "status", "name"),
    [(range(100_001), 413, "too-large"), (["a\nb"], 422, "invalid"), (["x" * 129], 422, "invalid")],
)
def test_limits_on_users_and_ids_apply_to_reports(client, lab, users, status, name):
    problem(client.post(f"{lab}/slots", json=reports(0, users, ["bs0"])), status, name)
    assert whole_history(client, lab) == []


def test_a_table_needs_listed_users(client, lab):
    assert "users" in problem(client.post(f"{lab}/slots", json={"path_loss_db": [[90] * 3]}), 422, "invalid")


def test_the_activation_csv_of_many_strangers_comes_in_pages(client, lab):
    slots = [reports(0, [f"{time}-{k}" for k in range(12)], ["bs0"]) for time in range(450)]
    assert client.post(f"{lab}/slots?algorithm=max_sinr", content=as_log(slots)).status_code == 201
    first = client.get(f"{lab}/slots", headers=AS_CSV)
    rest = client.get(first.links["next"]["url"], headers=AS_CSV)
    numbers = [line.partition(",")[0] for page in (first, rest) for line in page.text.splitlines()[1:]]
    assert numbers == list(map(str, range(450)))
    assert client.get(f"{lab}/slots?last=450", headers=AS_CSV).text.splitlines()[-1].startswith("449,")


def test_a_user_absent_for_longer_than_the_history_is_forgotten(tmp_path):
    crowds = ["sab", *["s"] * KEPT, "sa", "sab", *(["s", f"new{k}"] for k in range(20)), "sa"]
    slots = [reports(seed, crowd) for seed, crowd in enumerate(crowds)]
    with (
        running_service(env={"CELLSWAP_HISTORY_SLOTS": str(KEPT)}, data_dir=tmp_path) as service,
        client_of(service) as client,
        redis.Redis(unix_socket_path=str(tmp_path / "store/redis.sock")) as store,
    ):

        def post(path, part, as_one):
            for body in [as_log(part)] if as_one else map(json.dumps, part):
                assert client.post(f"{path}/slots", content=body).status_code == 201
            average = client.get(f"{path}/association").json()
            shares = zip(average["users"], average["matrix"], strict=True)
            return {user: round(sum(row) * average["slots"]) for user, row in shares}

        for as_one in (False, True):
            path = new_open_network(client)
            assert post(path, slots[:7], as_one) == {"s": 7, "a": 3, "b": 1}
            assert post(path, slots[7:], as_one) == {"s": len(slots), "a": 1}
            assert store.hlen(f"cellswap:{{{path.rpartition('/')[2]}}}:accounts") == KEPT

        closed = new_network(client, ["s", "a", "b"])
        assert post(closed, slots[:7], as_one=False) == {"s": 7, "a": 3, "b": 2}
