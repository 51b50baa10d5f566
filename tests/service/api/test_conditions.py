"""If-Match, If-None-Match and HEAD."""

import pytest

from tests.support.api import losses, network_json, post_slot, problem, whole_history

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


@pytest.mark.parametrize(("route", "status"), [("slots", 201), ("solve", 200)])
def test_csi_made_for_an_older_network_is_refused(client, lab, route, status):
    def post(tag):
        return client.post(f"{lab}/{route}", json=losses(0), headers={"If-Match": tag})

    old = client.head(lab).headers["etag"]
    assert post(old).status_code == status
    new = client.put(lab, json=CHANGED).headers["etag"]
    before = whole_history(client, lab)
    assert new in problem(post(old), 412, "precondition-failed")
    assert whole_history(client, lab) == before
    assert [post(tag).status_code for tag in (new, "*", f"{old}, {new}")] == [status] * 3


def test_a_slot_that_was_stored_is_answered_again_though_the_network_has_changed(client, lab):
    headers = {"If-Match": client.head(lab).headers["etag"]}
    first = client.post(f"{lab}/slots?slot=0", json=losses(0), headers=headers)
    client.put(lab, json=CHANGED)
    again = client.post(f"{lab}/slots?slot=0", json=losses(0), headers=headers)
    assert (first.status_code, again.status_code, again.json()) == (201, 200, first.json())


@pytest.mark.parametrize(
    "path",
    [
        *("/v1/networks", "/v1/networks/absent", "/static/main.js", "/docs", "/openapi.json"),
        *(f"{{}}{route}" for route in ("", "/slots", "/slots/0", "/slots/latest", "/association")),
    ],
)
def test_head_is_get_without_the_body(client, lab, path):
    post_slot(client, lab, losses(0))
    head, get = (client.request(method, path.format(lab)) for method in ("HEAD", "GET"))
    assert (head.status_code, head.content) == (get.status_code, b"")
    for name in ("content-type", "content-length", "etag", "cache-control"):
        assert head.headers.get(name) == get.headers.get(name)


def test_head_on_the_event_stream_ends_and_leaves_the_connection_usable(client, lab):
    reply = client.head(f"{lab}/events")
    assert (reply.status_code, reply.headers["content-type"]) == (200, "text/event-stream; charset=utf-8")
    assert client.head("/metrics").status_code == 200
    assert client.head("/v1/networks/absent/events").status_code == 404
    assert client.head(f"{lab}/solve").status_code == 405
