"""If-Match and If-None-Match."""

import pytest

from tests.support.api import losses, network_json, post_slot, problem

CHANGED = network_json(noise_figure_db=7)


def test_a_tag_changes_with_the_network_and_never_comes_back(client, lab):
    first = client.get(lab).headers["etag"]
    post_slot(client, lab, losses(0))
    assert client.put(lab, json=network_json(), headers={"If-Match": first}).headers["etag"] == first
    second = client.put(lab, json=CHANGED, headers={"If-Match": f'"other", {first}'}).headers["etag"]
    assert client.get(lab).headers["etag"] == second != first
    assert client.delete(lab, headers={"If-Match": second}).status_code == 204

    created = client.put(lab, json=network_json(), headers={"If-None-Match": "*"})
    assert (created.status_code, created.json()["revision"]) == (201, 1)
    assert client.get(lab).headers["etag"] == created.headers["etag"] != first


@pytest.mark.parametrize("method", ["PUT", "DELETE"])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("If-Match", '"other"'),
        ("If-Match", "W/{tag}"),
        ("If-Match", ""),
        ("If-None-Match", "*"),
        ("If-None-Match", '"other", W/{tag}'),
    ],
)
def test_a_write_whose_condition_fails_changes_nothing(client, lab, method, name, value):
    before = client.get(lab)
    reply = client.request(
        method, lab, json=CHANGED, headers={name: value.format(tag=before.headers["etag"])}
    )
    assert name in problem(reply, 412, "precondition-failed")
    assert client.get(lab).json() == before.json()


def test_if_match_creates_nothing(client, lab):
    assert client.delete(lab, headers={"If-Match": "*"}).status_code == 204
    problem(client.put(lab, json=CHANGED, headers={"If-Match": "*"}), 412, "precondition-failed")
    problem(client.delete(lab, headers={"If-Match": "*"}), 404, "not-found")


@pytest.mark.parametrize("route", ["", "/slots/latest"])
def test_a_read_follows_its_conditions(client, lab, route):
    post_slot(client, lab, losses(0))
    tag = client.get(lab + route).headers["etag"]
    statuses = [
        client.get(lab + route, headers={name: value}).status_code
        for name in ("If-Match", "If-None-Match")
        for value in (tag, '"other"')
    ]
    assert statuses == [200, 412, 304, 200]
