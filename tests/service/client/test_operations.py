import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace
from itertools import islice

import numpy as np
import pytest

import cellswap
from cellswap.model.result import Handover
from cellswap_service.client import AccessError, Client, ConflictError, NotFoundError, RejectedError
from tests.support.service import running_service


def test_importing_the_client_loads_no_solver_or_server():
    heavy = "{'numba', 'scipy', 'fastapi', 'starlette', 'uvicorn', 'redis'}"
    code = f"import sys, cellswap_service.client; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_network_is_stored_listed_replaced_and_deleted(client, lab, scenario):
    assert client.get_network(lab) == scenario.network
    assert lab in list(client.network_ids())
    assert client.put_network(lab, scenario.network) == 1
    assert client.put_network(lab, scenario.network.model_dump() | {"noise_figure_db": np.float32(7)}) == 2
    assert client.get_network(lab).noise_figure_db == 7
    client.delete_network(lab)
    with pytest.raises(NotFoundError) as raised:
        client.get_network(lab)
    assert (raised.value.status, raised.value.type) == (404, "urn:cellswap:problem:not-found")


def test_a_decision_is_the_librarys_result(client, lab, scenario, channels):
    decision = client.decide(lab, channels[0], utility="min_rate")
    result = cellswap.solve(scenario.network, channels[0], utility="min_rate")
    result.solver = replace(result.solver, elapsed_ms=decision.solver.elapsed_ms)
    for field in fields(result):
        assert getattr(decision, field.name) == getattr(result, field.name)
    assert (decision.network, decision.revision, decision.slot) == (lab, 1, 0)
    assert client.decision(lab) == client.decision(lab, 0) == decision


def test_handovers_unserved_users_and_averages_are_typed(client, lab, channels):
    client.decide(lab, channels[0], algorithm="fixed", start=np.array([0, 0, 1, 1, 2]))
    decision = client.decide(lab, channels[0], algorithm="fixed", start=[2, 0, 1, None, 2])
    assert decision.handovers == [Handover("ue0", "bs0", "bs2")]
    assert [entry.user for entry in decision.unserved] == ["ue3"]
    assert client.association(lab).matrix[0] == [0.5, 0, 0.5]
    assert client.association(lab, last=1).matrix[0] == [0, 0, 1]
    assert client.association(lab, from_=0, to=0).matrix[0] == [1, 0, 0]


def test_solve_stores_nothing(client, lab, channels):
    assert client.solve(lab, channels[0]).slot is None
    assert list(client.history(lab)) == []


def test_every_form_of_a_channel_gives_the_same_rates(client, lab, channels):
    channel = channels[0]
    channel[1, 2] = 0
    links = [list(row) for row in channel]
    links[1][2] = np.empty((0, 0))
    expected = client.solve(lab, channel).rates_bps_hz
    for csi, options in [
        (channel.tolist(), {}),
        (channel.transpose(2, 3, 0, 1), {"axes": "nmkj"}),
        (links, {}),
        ({"channel": {"real": channel.real, "imag": channel.imag}}, {}),
    ]:
        assert client.solve(lab, csi, **options).rates_bps_hz == pytest.approx(expected, abs=1e-5)


def test_every_form_of_large_scale_csi_gives_the_same_rates(client, lab, scenario):
    geometry = {"distance_m": scenario.distance_m, "los": scenario.los, "shadowing_db": scenario.shadowing_db}
    loss_db = -10 * np.log10(scenario.path_gain)
    expected = client.solve(lab, loss_db, kind="path_loss_db").rates_bps_hz
    assert client.solve(lab, geometry).rates_bps_hz == pytest.approx(expected)
    assert client.solve(lab, {"path_loss_db": loss_db}).rates_bps_hz == pytest.approx(expected)


def test_none_is_a_blocked_link_and_nan_is_not(client, lab):
    loss_db = [[None] * 3] + [[100.0] * 3] * 4
    assert client.decide(lab, loss_db, kind="path_loss_db").unserved[0].reason == "no_link"
    with pytest.raises(RejectedError):
        client.decide(lab, [[None, np.nan, None], *loss_db[1:]], kind="path_loss_db")


def test_arrays_travel_as_npy_and_with_positions_as_npz(connect, proxy, lab, scenario, channels):
    client = connect(proxy.url)
    client.decide(lab, channels[0])
    assert np.array_equal(np.load(io.BytesIO(proxy.seen[-1]["body"])), channels[0])
    decision = client.decide(
        lab, scenario.path_gain, kind="path_gain", user_positions_m=scenario.user_positions_m
    )
    assert proxy.seen[-1]["body"].startswith(b"PK")
    assert np.allclose(decision.user_positions_m, scenario.user_positions_m, atol=0.01)
    assert len(proxy.seen) == 3, "one question for the first number, then one request a slot"
    assert len({request["client_address"] for request in proxy.seen}) == 1


def test_history_goes_through_every_page(client, lab, scenario):
    for _ in range(105):
        client.decide(lab, scenario.path_gain, kind="path_gain", effort=0)
    assert [decision.slot for decision in client.history(lab)] == list(range(105))
    assert [decision.slot for decision in client.history(lab, after=102)] == [103, 104]


def test_follow_resumes_after_a_slot_and_then_waits(client, lab, channels):
    made = [client.decide(lab, channel) for channel in channels[:3]]
    following = client.follow(lab, after=0)
    assert list(islice(following, 2)) == made[1:]
    made.append(client.decide(lab, channels[3]))
    assert next(following) == made[3]


def test_follow_begins_with_the_next_new_decision(client, connect, proxy, lab, channels):
    client.decide(lab, channels[0])
    with ThreadPoolExecutor() as pool:
        first = pool.submit(next, connect(proxy.url).follow(lab))
        while not (first.done() or any("wait_s" in request["path"] for request in proxy.seen)):
            client.decision(lab)
        assert client.decide(lab, channels[1]) == first.result(timeout=120)


def test_refusals_name_their_cause(client, lab, channels):
    with pytest.raises(cellswap.InvalidInputError, match="utilty"):
        client.decide(lab, channels[0], utilty="min_rate")
    with pytest.raises(RejectedError, match="shape") as raised:
        client.decide(lab, channels[0, :4])
    assert raised.value.status == 422
    assert client.decide(lab, channels[0]).slot == 0
    with pytest.raises(ConflictError):
        client.decide(lab, channels[1], slot=0)


def test_mistakes_are_caught_before_anything_is_sent(connect, proxy, channels):
    client = connect(proxy.url)
    for network_id in ("", "..", "lab/slots"):
        with pytest.raises(cellswap.InvalidInputError, match="network id"):
            client.delete_network(network_id)
    with pytest.raises(cellswap.InvalidInputError, match="one slot a call"):
        client.decide("lab", channels, axes="tkjnm")
    with pytest.raises(cellswap.InvalidInputError, match="expected an array"):
        client.decide("lab", "channel.npy")
    assert proxy.seen == []


@pytest.mark.parametrize(
    ("url", "options", "cause"),
    [
        ("127.0.0.1:8000", {}, "URL"),
        ("http://127.0.0.1:port", {}, "URL"),
        ("http://127.0.0.1:99999", {}, "URL"),
        ("http://127.0.0.1", {"api_key": "two\nlines"}, "API key"),
        ("http://127.0.0.1", {"timeout_s": 0}, "timeout_s"),
    ],
)
def test_wrong_settings_are_refused(url, options, cause):
    with pytest.raises(cellswap.InvalidInputError, match=cause):
        Client(url, **options)


def test_keys_and_expired_history(scenario, channels):
    key = "a-key-for-this-test"
    env = {"CELLSWAP_API_KEYS": key, "CELLSWAP_HISTORY_SLOTS": "2"}
    with running_service(env=env) as service:
        with Client(service.url) as stranger, pytest.raises(AccessError):
            stranger.put_network("lab", scenario.network)
        with Client(service.url, api_key=key + "\n") as client:
            client.put_network("lab", scenario.network)
            for channel in channels:
                client.decide("lab", channel)
            assert [decision.slot for decision in client.history("lab")] == [2, 3]
            with pytest.warns(RuntimeWarning, match="expired"):
                assert [decision.slot for decision in client.history("lab", after=0)] == [2, 3]
            whole, kept = client.association("lab"), client.association("lab", from_=0)
            assert (whole.slots, whole.expired, kept.slots, kept.expired) == (4, False, 2, True)
