import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from tests.support.api import (
    consistent_history,
    losses,
    network_json,
    new_network,
    npy,
    post_many,
    post_slot,
    problem,
    serving,
    whole_history,
)

DATA = Path(__file__).parents[2] / "data"
CHANNEL = (np.random.default_rng(0).normal(size=(5, 3, 2, 8, 2)) @ [1, 1j] * 1e-5).astype(np.complex64)


def vector(activation):
    return ",".join("" if at is None else str(at) for at in activation)


@pytest.mark.parametrize("source", ["umi", "rt"])
def test_sionna_slots_give_the_expected_rates_and_utilities(client, lab, source):
    client.put(lab, content=(DATA / "network_4x12.json").read_bytes())
    with np.load(DATA / "sionna_slots.npz") as file:
        slots = file[source]

    def decide(channel, start, **options):
        reply = client.post(f"{lab}/slots", content=npy(channel), params={"start": vector(start), **options})
        assert reply.status_code == 201, reply.text
        return reply.json()

    for channel, expected in zip(
        slots, json.loads((DATA / "expected.json").read_text())[source], strict=True
    ):
        for utility in ("sum_rate", "min_rate"):
            optimum = expected["optimum"][utility]
            decision = decide(channel, optimum["activation"], algorithm="fixed", utility=utility)
            assert decision["rates_bps_hz"] == pytest.approx(optimum["rates_bps_hz"], abs=1e-5)
            assert decision["utility"] == pytest.approx(optimum["utility"], abs=1e-4)
        if source == "umi":
            decision = decide(channel, expected["wcs"]["start"], algorithm="wcs")
            assert decision["utility"] == pytest.approx(expected["wcs"]["utility"], abs=1e-4)
    consistent_history(client, lab)


def test_json_npy_and_gzip_give_one_decision(client, lab):
    as_json = {"channel": {"real": CHANNEL.real.tolist(), "imag": CHANNEL.imag.tolist()}}
    replies = [
        client.post(f"{lab}/solve", content=npy(CHANNEL)),
        client.post(f"{lab}/solve", json=as_json),
        client.post(
            f"{lab}/solve", content=gzip.compress(npy(CHANNEL)), headers={"Content-Encoding": "gzip"}
        ),
        client.post(f"{lab}/solve", content=npy(CHANNEL.transpose(2, 3, 0, 1)), params={"axes": "nmkj"}),
        client.post(f"{lab}/solve", content=iter([npy(CHANNEL)[:7], npy(CHANNEL)[7:]])),
    ]
    for reply in replies:
        assert reply.status_code == 200
        assert reply.json()["activation"] == replies[0].json()["activation"]
        assert reply.json()["rates_bps_hz"] == pytest.approx(replies[0].json()["rates_bps_hz"], abs=1e-5)


def test_solve_stores_nothing_and_uses_no_history(client, lab):
    stored = post_slot(client, lab, losses(0), algorithm="fixed", start="0,0,1,1,2")
    options = {"algorithm": "fixed", "start": "2,2,0,0,1"}
    decision = client.post(f"{lab}/solve", json=losses(0), params=options).json()
    assert (decision["slot"], decision["handovers"]) == (None, [])
    assert whole_history(client, lab) == [stored]


def test_an_override_lasts_one_call(client, lab):
    assert post_slot(client, lab, losses(0), algorithm="wcs")["solver"]["algorithm"] == "wcs"
    assert post_slot(client, lab, losses(0))["solver"]["algorithm"] == "wcs_plus"


def test_a_slot_carries_positions(client, lab):
    positions = [[index, 2.5] for index in range(5)]
    assert (
        post_slot(client, lab, losses(0) | {"user_positions_m": positions})["user_positions_m"] == positions
    )


def test_slot_numbers_only_rise(client, lab):
    numbers = [post_slot(client, lab, losses(0), **options)["slot"] for options in ({}, {"slot": 7}, {})]
    assert numbers == [0, 7, 8]
    assert "skipped" in problem(client.post(f"{lab}/slots?slot=3", json=losses(0)), 409, "conflict")


def test_the_largest_slot_number_is_exact_and_the_last(client, lab):
    last = 2**53 - 1
    reply = client.post(f"{lab}/slots", json=losses(0), params={"slot": last})
    assert client.get(reply.headers["location"]).json()["slot"] == last
    assert client.get(f"{lab}/slots", params={"after": last}).json()["items"] == []
    assert "slot numbers end" in problem(client.post(f"{lab}/slots", json=losses(0)), 422, "invalid")


def test_the_same_request_again_counts_once(client, lab):
    first = client.post(f"{lab}/slots?slot=4&seed=1&effort=1", json=losses(0))
    post_slot(client, lab, losses(1))
    client.put(lab, json=network_json(6))

    again = client.post(f"{lab}/slots?effort=1.0&seed=1&slot=4", json=losses(0))
    assert (first.status_code, again.status_code, again.content) == (201, 200, first.content)
    problem(client.post(f"{lab}/slots?slot=4&seed=1&effort=1", json=losses(2)), 409, "conflict")
    problem(client.post(f"{lab}/slots?slot=4&seed=2&effort=1", json=losses(0)), 409, "conflict")
    assert len(consistent_history(client, lab)) == 2


def test_racing_copies_of_a_request_count_once(client, lab, threads):
    replies = list(threads.map(lambda _: client.post(f"{lab}/slots?slot=0", json=losses(0)), range(12)))
    assert sorted(reply.status_code for reply in replies) == [200] * 11 + [201]
    assert len({reply.content for reply in replies}) == 1


def test_racing_writers_without_numbers_all_succeed(client, lab, threads):
    decisions = list(threads.map(lambda seed: post_slot(client, lab, losses(seed)), range(100)))
    assert sorted(decisions, key=lambda decision: decision["slot"]) == consistent_history(client, lab)


def test_an_upload_of_many_slots_is_stored_and_repeated_whole(client, lab):
    first = post_many(client, lab, 70, slot=10)
    assert [decision["slot"] for decision in first.json()["items"]] == list(range(10, 80))
    again = post_many(client, lab, 70, slot=10)
    assert (first.status_code, again.status_code, again.content) == (201, 200, first.content)
    problem(post_many(client, lab, 70, slot=11), 409, "conflict")
    assert consistent_history(client, lab) == first.json()["items"]
    assert len(post_many(client, lab, 1).json()["items"]) == 1


def test_one_bad_slot_refuses_the_whole_upload(client, lab):
    slots = np.stack([CHANNEL] * 4)
    slots[3, 0, 0, 0, 0] = np.nan
    problem(client.post(f"{lab}/slots?axes=tkjnm", content=npy(slots)), 422, "invalid")
    assert whole_history(client, lab) == []


def test_who_has_waited_is_remembered_by_id_across_revisions(client):
    users = ["a", "b", "c", "d"]
    path = new_network(client, users, 2, 1)
    served = set(serving(post_slot(client, path, losses(0, 4, 2))))
    for _ in range(4):
        users = users[1:] + users[:1]
        client.put(path, json=network_json(users, 2, 1))
        before, served = served, set(serving(post_slot(client, path, losses(0, 4, 2))))
        assert served == set(users) - before


def test_a_network_of_thousands_is_stored(client):
    path = new_network(client, 4500, 2, 2250, multiplexing="time", policy={"algorithm": "max_sinr"})
    decisions = [post_slot(client, path, losses(seed, 4500, 2)) for seed in range(2)]
    average = client.get(f"{path}/association").json()
    assert sum(average["handovers"]) == len(decisions[1]["handovers"]) > 0
    assert average["mean_rates_bps_hz"] == pytest.approx(
        np.mean([each["rates_bps_hz"] for each in decisions], 0)
    )


@pytest.mark.parametrize(
    ("query", "body", "status", "name", "named"),
    [
        ("", npy(CHANNEL[:4]), 422, "invalid", "expected"),
        ("", npy(CHANNEL * np.nan), 422, "invalid", "NaN"),
        ("", npy(CHANNEL)[:-9], 400, "unreadable", "needs 1,920"),
        ("", b'{"path_loss_db": [[1, ', 400, "unreadable", "JSON"),
        ("", b"", 400, "unreadable", "empty"),
        ("", bytes(range(256)), 415, "unknown-format", ".npy"),
        ("algoritm=wcs", npy(CHANNEL), 422, "invalid", "'algoritm'"),
        ("algorithm=best", npy(CHANNEL), 422, "invalid", "wcs_plus"),
        ("seed=1&seed=2", npy(CHANNEL), 422, "invalid", "'seed' twice"),
        ("effort=nan", npy(CHANNEL), 422, "invalid", "effort"),
        ("slot=-1", npy(CHANNEL), 422, "invalid", "slot"),
        ("utility=alpha_fair", npy(CHANNEL), 422, "invalid", "alpha"),
        ("algorithm=fixed&start=0,1", npy(CHANNEL), 422, "invalid", "start"),
        ("%ff%00=1", npy(CHANNEL), 422, "invalid", "unknown query option"),
    ],
    ids=lambda value: "body" if isinstance(value, bytes) else None,
)
def test_bad_input_is_named_and_changes_nothing(client, lab, query, body, status, name, named):
    stored = post_slot(client, lab, losses(0))
    assert named in problem(client.post(f"{lab}/slots?{query}", content=body), status, name)
    assert consistent_history(client, lab) == [stored]


def test_an_offer_of_http2_does_not_lose_the_body(client, lab):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "HTTP2-Settings": "", "Upgrade": "h2c"}
    assert client.post(f"{lab}/slots", content=npy(CHANNEL), headers=offer).status_code == 201


def test_a_form_upload_is_decided_as_the_file_itself(client, lab):
    form, plain = (
        client.post(f"{lab}/solve", **body)
        for body in ({"files": {"file": npy(CHANNEL)}}, {"content": npy(CHANNEL)})
    )
    assert form.json()["rates_bps_hz"] == plain.json()["rates_bps_hz"]


def test_unknown_routes_methods_and_options_get_problems(client, lab):
    problem(client.get("/v2/networks"), 404, "not-found")
    reply = client.patch(lab)
    problem(reply, 405, "method-not-allowed")
    assert reply.headers["allow"] == "DELETE, GET, HEAD, PUT"
    assert "'slot'" in problem(client.post(f"{lab}/solve?slot=1", json=losses(0)), 422, "invalid")
    for route in ("", "/slots", "/slots/latest", "/slots/0", "/association", "/events"):
        assert "'since'" in problem(client.get(f"{lab}{route}?since=1"), 422, "invalid")


def test_queries_that_differ_only_in_their_number_are_each_checked(client, lab):
    def post(query):
        return client.post(f"{lab}/slots?{query}", json=losses(0))

    assert [post(f"seed=1&slot={slot}&effort=0").json()["slot"] for slot in ("3", "007", "%38")] == [3, 7, 8]
    assert post("effort=0&seed=1&slot=7").status_code == 200
    assert "twice" in problem(post("slot=9&slot=10"), 422, "invalid")
    assert "slot='9x'" in problem(post("seed=1&slot=9x&effort=0"), 422, "invalid")
    assert "'slot'" in problem(client.post(f"{lab}/solve?slot=9", json=losses(0)), 422, "invalid")
