import csv

import pytest

from tests.support.api import (
    assert_is_average,
    consistent_history,
    losses,
    network_json,
    new_network,
    post_many,
    post_slot,
    problem,
)

CSV = {"Accept": "text/csv"}


def fixed(client, path, start, stations=3):
    return post_slot(client, path, losses(0, len(start.split(",")), stations), algorithm="fixed", start=start)


def test_history_is_paged_oldest_first(client, lab):
    assert client.get(f"{lab}/slots").json() == {"items": [], "next_after": None, "expired": False}
    decisions = [post_slot(client, lab, losses(slot), slot=slot) for slot in (0, 1, 5, 6, 20)]

    def page(**options):
        reply = client.get(f"{lab}/slots", params=options).json()
        return reply["items"], reply["next_after"]

    assert page(limit=3) == (decisions[:3], 5)
    assert page(after=5) == page(last=2) == page(after=5, last=4) == (decisions[3:], 20)
    assert page(after=2, limit=1) == ([decisions[2]], 5)
    assert page(after=20) == ([], 20)
    assert (
        client.get(client.get(f"{lab}/slots?limit=3").links["next"]["url"]).json()["items"] == decisions[3:]
    )
    assert client.get(f"{lab}/slots/6").json() == decisions[3]
    assert "the latest is 20" in problem(client.get(f"{lab}/slots/7"), 404, "not-found")
    problem(client.get(f"{lab}/slots/seven"), 422, "invalid")


def test_a_page_is_bounded_in_slots_and_in_bytes(client):
    path = new_network(client, [name * 128 for name in "abcde"], [name * 128 for name in "xyz"])
    for _ in range(2):
        post_many(client, path, 1500)
    assert len(client.get(f"{path}/slots").json()["items"]) == 100
    reply = client.get(f"{path}/slots?limit=1000000")
    assert 4e6 < len(reply.content) < 5e6
    assert reply.json()["next_after"] == len(reply.json()["items"]) - 1 < 2999


def test_the_etag_follows_the_latest_decision_and_the_network(client, lab):
    def status(etag):
        return client.get(f"{lab}/slots/latest", headers={"If-None-Match": etag}).status_code

    assert "no slot" in problem(client.get(f"{lab}/slots/latest"), 404, "not-found")
    post_slot(client, lab, losses(0))
    etag = client.get(f"{lab}/slots/latest").headers["etag"]
    assert [status(etag), status(f'"other", W/{etag}'), status('"other"')] == [304, 304, 200]

    client.delete(lab)
    client.put(lab, json=network_json())
    post_slot(client, lab, losses(0))
    assert status(etag) == 200
    etag = client.get(f"{lab}/slots/latest").headers["etag"]
    post_slot(client, lab, losses(0))
    assert status(etag) == 200


def test_association_covers_a_range(client, lab):
    decisions = post_many(client, lab, 400).json()["items"]
    for options, expected in [
        ({}, decisions),
        ({"from": 0}, decisions),
        ({"last": 150}, decisions[-150:]),
        ({"last": 9999}, decisions),
        ({"from": 10, "to": 300}, decisions[10:301]),
        ({"to": 0}, decisions[:1]),
        ({"last": 5, "to": 20}, decisions[16:21]),
    ]:
        average = client.get(f"{lab}/association", params=options).json()
        assert_is_average(average, expected)
        assert not average["expired"]
    assert client.get(f"{lab}/association?from=400").json()["slots"] == 0
    assert "from is 3" in problem(client.get(f"{lab}/association?from=3&to=2"), 422, "invalid")


def test_sums_and_handovers_carry_over_by_id(client):
    path = new_network(client, ["a", "b", "c"], ["x", "y", "z"])
    fixed(client, path, "0,1,2")

    client.put(path, json=network_json(["c", "new", "a"], ["y", "x"]))
    assert fixed(client, path, "0,0,1", stations=2)["handovers"] == [{"user": "c", "from": "z", "to": "y"}]

    client.put(path, json=network_json(["a", "b", "c"], ["x", "y", "z"]))
    assert fixed(client, path, "1,0,1")["handovers"] == [{"user": "a", "from": "x", "to": "y"}]

    decisions = consistent_history(client, path)
    average = client.get(f"{path}/association").json()
    assert average["matrix"][1] == pytest.approx([1 / 3, 1 / 3, 0])
    assert_is_average(client.get(f"{path}/association?last=2").json(), decisions[1:])


def test_csv_keeps_ids_as_text(client):
    path = new_network(client, ["=A1", "b,é"], ["x", "y"])
    fixed(client, path, "0,1", stations=2)
    fixed(client, path, "1,", stations=2)

    activation = client.get(f"{path}/slots", headers=CSV)
    assert activation.headers["content-type"] == "text/csv; charset=utf-8"
    assert list(csv.reader(activation.text.splitlines())) == [
        ["slot", "'=A1", "b,é"],
        ["0", "x", "y"],
        ["1", "y", ""],
    ]
    association = client.get(f"{path}/association", headers=CSV).text
    assert list(csv.reader(association.splitlines()))[1:] == [["'=A1", "0.5", "0.5"], ["b,é", "0.0", "0.5"]]
    assert client.get(f"{path}/slots", headers={"Accept": "text/csv;q=0.5, application/json"}).json()["items"]


def test_csv_is_not_cut_at_the_default_limit(client, lab):
    post_many(client, lab, 150)
    assert len(client.get(f"{lab}/slots", headers=CSV).text.splitlines()) == 151


def test_the_cursor_of_an_empty_history_can_be_passed_back(client, lab):
    cursor = client.get(f"{lab}/slots").json()["next_after"]
    decision = post_slot(client, lab, losses(0))
    assert client.get(f"{lab}/slots", params={"after": cursor}).json()["items"] == [decision]


def test_a_wrong_option_is_shown_as_it_was_received(client, lab):
    detail = problem(client.get(f"{lab}/slots?after=None&limit=5"), 422, "invalid")
    assert "after='None'" in detail
    assert "limit" not in detail
