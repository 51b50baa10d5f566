import asyncio
import socket
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from cellswap_service.client import AsyncClient, ConflictError, ServiceError, UnavailableError
from tests.service.client.faulty_proxy import answer, lose_reply, lose_request, relay


def stored(client, network_id):
    return [decision.slot for decision in client.history(network_id)]


@pytest.mark.parametrize(
    "faults",
    [[lose_reply], [lose_request], [answer(503), answer(502), lose_reply, lose_reply, answer(504)]],
    ids=["reply", "request", "several"],
)
def test_a_retried_slot_counts_once(connect, proxy, lab, scenario, channels, faults):
    client = connect(proxy.url)
    for slot, channel in enumerate(channels[:2]):
        proxy.faults.extend(faults)
        assert client.decide(lab, channel, user_positions_m=scenario.user_positions_m).slot == slot
        assert not proxy.faults
    assert client.association(lab).slots == 2


def test_repeating_a_call_that_gave_up_counts_once(connect, proxy, lab, channels):
    client = connect(proxy.url, retry_for_s=0)
    for next_channel in (channels[0], channels[1]):
        proxy.faults.append(lose_reply)
        with pytest.raises(UnavailableError):
            client.decide(lab, channels[0])
        client.decide(lab, next_channel)
    assert stored(client, lab) == [0, 1, 2]


def test_retry_after_is_honoured(connect, proxy, lab, channels):
    proxy.faults.append(answer(503, {"retry-after": "1"}))
    connect(proxy.url).decide(lab, channels[0])
    refused, retried = proxy.seen[-2:]
    assert retried["arrived"] - refused["arrived"] >= 1


@pytest.mark.parametrize("as_date", [False, True])
def test_a_retry_after_beyond_the_limit_fails_at_once(connect, proxy, lab, channels, as_date):
    in_an_hour = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)
    proxy.faults.append(answer(503, {"retry-after": in_an_hour if as_date else "3600"}))
    with pytest.raises(UnavailableError) as raised:
        connect(proxy.url).decide(lab, channels[0])
    assert raised.value.status == 503


def test_an_unreachable_service_is_named_without_its_password(connect):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(UnavailableError, match=f"no reply from http://{address}") as raised:
            connect(f"http://someone:secret@{address}", retry_for_s=0.1).decision("lab")
    assert raised.value.status is None


@pytest.mark.parametrize("status", [200, 301, 500])
def test_another_servers_page_is_a_clear_error(connect, proxy, lab, channels, status):
    proxy.faults.append(answer(status, body=b"<html>"))
    with pytest.raises(ServiceError, match="cellswap service"):
        connect(proxy.url).decide(lab, channels[0])


def test_a_retried_delete_succeeds(connect, proxy, lab):
    client = connect(proxy.url)
    proxy.faults.append(lose_reply)
    client.delete_network(lab)
    assert lab not in list(client.network_ids())


def test_a_new_client_carries_on_from_the_last_slot(client, connect, service, lab, channels):
    client.decide(lab, channels[0], slot=41)
    assert connect(service.url).decide(lab, channels[0]).slot == 42


@pytest.mark.parametrize("other", [0, 1], ids=["same CSI", "other CSI"])
def test_writers_taking_turns_each_get_their_own_slots(client, connect, service, lab, channels, other):
    turns = [(client, channels[0]), (connect(service.url), channels[other])] * 3
    assert [writer.decide(lab, channel).slot for writer, channel in turns] == list(range(6))


def test_a_slot_lost_on_the_way_and_taken_meanwhile_is_renumbered(client, connect, proxy, lab, channels):
    def overtake(handler):
        client.decide(lab, channels[1])
        lose_request(handler)

    proxy.faults.append(overtake)
    assert connect(proxy.url).decide(lab, channels[0]).slot == 1
    assert stored(client, lab) == [0, 1]


def test_a_slot_whose_fate_cannot_be_known_is_not_sent_anew(client, connect, proxy, lab, channels):
    def move_far_on(handler):
        client.decide(lab, channels[1], slot=50)
        lose_request(handler)

    proxy.faults.append(move_far_on)
    with pytest.raises(ConflictError, match="may have been stored"):
        connect(proxy.url).decide(lab, channels[0])
    assert stored(client, lab) == [50]


def test_a_writer_that_always_gets_in_first_does_not_starve_the_client(client, connect, proxy, lab, channels):
    def cut_in(handler):
        client.decide(lab, channels[1])
        relay(handler)

    proxy.faults.extend([cut_in] * 100)
    decision = connect(proxy.url).decide(lab, channels[0])
    assert client.decision(lab) == decision


def test_concurrent_calls_are_each_stored_once(service, lab, client, channels):
    async def race():
        async with AsyncClient(service.url) as racer:
            return await asyncio.gather(*(racer.decide(lab, channels[turn % 2]) for turn in range(8)))

    assert sorted(decision.slot for decision in asyncio.run(race())) == stored(client, lab)


def test_loopback_bypasses_the_environments_proxy(connect, service, proxy, lab, monkeypatch):
    monkeypatch.setenv("http_proxy", proxy.url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    assert connect(service.url).association(lab).slots == 0
    assert proxy.seen == []
