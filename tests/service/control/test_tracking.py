"""What a network carries from slot to slot for the margin, smoothing and holding, against the library."""

import uuid
from contextlib import closing

import numpy as np
import pytest

import cellswap
from cellswap_service.client import Client
from tests.support.api import assert_is_average, client_of, post_slot, problem
from tests.support.service import running_redis, running_service

POLICIES = {"handover_margin_db": 6, "smoothing": 0.6, "hold_slots": 2}
FIELDS = {
    "bandwidth_hz": 2e7,
    "multiplexing": "time",
    "base_stations": [{"id": name} for name in "abc"],
    "default_user": {},
}
FAIR = {"utility": "proportional_fair"}


def wavering(seed):
    """Six of nine users report, each two of the three stations."""
    rng = np.random.default_rng(seed)
    return [
        {
            "user": f"ue{k}",
            "sinr_db": {str(name): rng.uniform(0, 15) for name in rng.permutation(list("abc"))[:2]},
            "position_m": [int(k), seed],
        }
        for k in rng.permutation(9)[:6]
    ]


SLOTS = [wavering(seed) for seed in range(8)]


def by_library(policy):
    history, outcomes = None, []
    for slot in SLOTS:
        result = cellswap.solve(FIELDS | {"policy": FAIR | policy}, slot, history=history)
        history = cellswap.History.after(result, history)
        outcomes.append(outcome(result))
    return outcomes


def outcome(decision):
    if isinstance(decision, dict):
        moves = [tuple(move.values()) for move in decision["handovers"]]
        return decision["users"], decision["activation"], decision["rates_bps_hz"], moves
    moves = [(move.user, move.from_, move.to) for move in decision.handovers]
    return decision.user_ids, decision.activation, decision.rates_bps_hz, moves


def made(client, policy):
    path = f"/v1/networks/{uuid.uuid4().hex}"
    client.put(path, json=FIELDS | {"policy": policy}).raise_for_status()
    return path


@pytest.mark.parametrize("names", [*([name] for name in POLICIES), list(POLICIES)], ids="+".join)
def test_the_network_the_query_and_the_client_equal_the_library(service, client, names):
    policy = {name: POLICIES[name] for name in names}
    expected = by_library(policy)
    assert expected != by_library({})
    in_network, in_query = made(client, FAIR | policy), made(client, FAIR)
    assert [outcome(post_slot(client, in_network, slot)) for slot in SLOTS] == expected
    assert [outcome(post_slot(client, in_query, slot, **policy)) for slot in SLOTS] == expected
    with closing(Client(service.url)) as typed:
        typed.put_network(name := uuid.uuid4().hex, cellswap.Network(**FIELDS, policy=FAIR))
        assert [outcome(typed.decide(name, slot, **policy)) for slot in SLOTS] == expected


def test_only_a_stored_slot_advances_them(client):
    path, decided = made(client, FAIR | POLICIES), []
    for number, slot in enumerate(SLOTS):
        decided.append(post_slot(client, path, slot, slot=number))
        again = client.post(f"{path}/slots?slot={number}", json=slot)
        assert (again.status_code, again.json()) == (200, decided[-1])
        other = wavering(99)
        assert client.post(f"{path}/slots?slot={number}", json=other).status_code == 409
        assert len(client.post(f"{path}/solve", json=other).json()["users"]) == len(other)
        problem(client.post(f"{path}/slots?algorithm=fixed", json=other), 422, "invalid")
        # Its first slot is solved before its second is refused.
        log = "time,user,station,sinr_db\n0,ue0,a,30\n0,ue1,b,30\n1,ue0,a,1e6\n"
        assert "slot 1 of" in problem(client.post(f"{path}/slots", content=log), 422, "invalid")
    assert list(map(outcome, decided)) == by_library(POLICIES)


@pytest.mark.slow
def test_they_outlast_a_restart(tmp_path):
    with running_service(data_dir=tmp_path) as service, client_of(service) as client:
        path = made(client, FAIR | POLICIES)
        decided = [post_slot(client, path, slot) for slot in SLOTS[:4]]
    with running_service(data_dir=tmp_path) as service, client_of(service) as client:
        decided += [post_slot(client, path, slot) for slot in SLOTS[4:]]
    assert list(map(outcome, decided)) == by_library(POLICIES)


def test_they_follow_the_network_between_replicas():
    with (
        running_redis() as redis,
        running_service(env={"CELLSWAP_REDIS_URL": redis.url}) as one,
        running_service(env={"CELLSWAP_REDIS_URL": redis.url}) as other,
        client_of(one) as first,
        client_of(other) as second,
    ):
        path = made(first, FAIR | POLICIES)
        writers = [first, second, first, first, second, second, first, second]
        decided = [post_slot(writer, path, slot) for writer, slot in zip(writers, SLOTS, strict=True)]
    assert list(map(outcome, decided)) == by_library(POLICIES)


def test_a_held_user_is_in_the_decision_and_the_association_until_its_time_is_up(client):
    path = made(client, FAIR | {"hold_slots": 2})
    stayer, leaver = ({"user": name, "sinr_db": {name: 9}, "position_m": [1, 2]} for name in "ab")
    decided = [post_slot(client, path, slot) for slot in ([leaver, stayer], [stayer], [stayer])]
    assert [each["users"] for each in decided] == [["b", "a"], ["a", "b"], ["a", "b"]]
    assert (decided[-1]["activation"], decided[-1]["user_positions_m"]) == ([0, 1], [[1, 2], []])
    average = client.get(f"{path}/association").json()
    assert average["users"] == ["a", "b"]
    assert_is_average(average, decided)
    assert post_slot(client, path, [stayer])["users"] == ["a"]
    assert client.get(f"{path}/association?last=4").json()["slots_present"] == [3, 4]


@pytest.mark.parametrize("in_network", [None, "sum_rate", "proportional_fair"])
@pytest.mark.parametrize("in_call", [None, "sum_rate", "proportional_fair"])
def test_time_sharing_warns_exactly_when_nobody_names_a_utility(service, client, in_network, in_call):
    policy, call = ({"utility": name} if name else {} for name in (in_network, in_call))
    expected = cellswap.solve(FIELDS | {"policy": policy}, SLOTS[0], **call).warnings
    assert any("utility" in warning for warning in expected) == (not policy and not call)
    path = made(client, policy)
    for route in ("solve", "slots"):
        assert client.post(f"{path}/{route}", json=SLOTS[0], params=call).json()["warnings"] == expected
    with closing(Client(service.url)) as typed:
        for network in (FIELDS | {"policy": policy}, cellswap.Network(**FIELDS, policy=policy)):
            typed.put_network(name := uuid.uuid4().hex, network)
            assert typed.solve(name, SLOTS[0], **call).warnings == expected
            assert typed.decide(name, SLOTS[0], **call).warnings == expected


def test_the_warning_follows_a_network_that_is_replaced(client):
    path = made(client, {})
    for policy in ({}, {"utility": "sum_rate"}, {}):
        client.put(path, json=FIELDS | {"policy": policy}).raise_for_status()
        warnings = post_slot(client, path, SLOTS[0])["warnings"]
        assert any("utility" in warning for warning in warnings) == (not policy)
