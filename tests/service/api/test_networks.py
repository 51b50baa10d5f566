import gzip
import json

import pytest

from tests.support.api import losses, network_json, post_slot, problem


def test_only_a_changed_network_is_a_new_revision(client, lab):
    stored = client.get(lab).json()
    assert (stored["id"], stored["revision"]) == (lab.rpartition("/")[2], 1)
    assert stored["policy"]["algorithm"] == "wcs_plus"

    for same in (network_json(), network_json(noise_figure_db=0), stored):
        reply = client.put(lab, json=same)
        assert (reply.status_code, reply.json()) == (200, stored)

    reply = client.put(lab, json=network_json(noise_figure_db=7))
    assert (reply.status_code, reply.json()["revision"]) == (200, 2)
    assert post_slot(client, lab, losses(0))["revision"] == 2


def test_a_network_may_be_gzipped(client, lab):
    body = gzip.compress(json.dumps(network_json(7)).encode())
    assert len(client.put(lab, content=body, headers={"Content-Encoding": "gzip"}).json()["users"]) == 7


def test_the_list_is_paged(client):
    names = [f"zzz-listed-{index}" for index in range(5)]
    for name in reversed(names):
        client.put(f"/v1/networks/{name}", json=network_json())
    client.delete(f"/v1/networks/{names.pop(2)}")

    first = client.get("/v1/networks", params={"after": "zzz-listed", "limit": 3}).json()
    assert first == {"items": [{"id": name} for name in names[:3]], "next_after": names[2]}
    second = client.get("/v1/networks", params={"after": first["next_after"]}).json()
    assert second == {"items": [{"id": names[3]}], "next_after": None}


def test_a_delete_takes_the_history_with_it(client, lab):
    post_slot(client, lab, losses(0), slot=9)
    assert client.delete(lab).status_code == 204

    for route in ("", "/slots", "/slots/latest", "/slots/9", "/association", "/events"):
        assert "PUT" in problem(client.get(lab + route), 404, "not-found")
    for route in ("/slots", "/solve"):
        problem(client.post(lab + route, json=losses(0)), 404, "not-found")
    problem(client.delete(lab), 404, "not-found")

    assert client.put(lab, json=network_json()).json()["revision"] == 1
    empty = client.get(f"{lab}/association").json()
    assert (empty["slots"], empty["matrix"]) == (0, [[0, 0, 0]] * 5)
    assert post_slot(client, lab, losses(1))["slot"] == 0


@pytest.mark.parametrize(
    ("network", "named"),
    [
        (network_json(["a", "a"]), "duplicate id"),
        (network_json(colour="red"), "colour"),
        (network_json() | {"users": [{"id": "a", "antennas": 1, "streams": 2}]}, "streams"),
        (network_json(["line\nbreak"]), "users[0].id"),
    ],
)
def test_an_invalid_network_changes_nothing(client, lab, network, named):
    before = client.get(lab).json()
    assert named in problem(client.put(lab, json=network), 422, "invalid")
    assert client.get(lab).json() == before


@pytest.mark.parametrize("name", ["a}:head", "{a}", "a:b", "a b", "a%0Ab", "a%0A", "é", ".a", "a" * 129, "*"])
def test_an_id_cannot_reach_other_keys_or_break_a_line(client, name):
    assert "id must be" in problem(client.put(f"/v1/networks/{name}", json=network_json()), 422, "invalid")
    problem(client.delete(f"/v1/networks/{name}"), 422, "invalid")
