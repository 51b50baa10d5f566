"""Talking to a running service with plain httpx, and checking what it has stored."""

import io
import signal
import socket
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import Any

import httpx
import numpy as np
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.service import RunningService, wait_for

WORKER = "cellswap_service.workers.process"
PRECOMPILER = "cellswap_service.workers.precompile"
STORE = "--unixsocket"


def client_of(service: RunningService, **options: Any) -> httpx.Client:
    # With nothing to verify on loopback, skipping it saves loading the certificates for each client.
    return httpx.Client(base_url=service.url, timeout=90, trust_env=False, verify=False, **options)


def network_json(users: Any = 5, stations: Any = 3, seats: int = 2, **fields: Any) -> dict[str, Any]:
    """`users` and `stations` are counts, or lists of ids."""
    user_ids = [f"ue{index}" for index in range(users)] if isinstance(users, int) else users
    station_ids = [f"bs{index}" for index in range(stations)] if isinstance(stations, int) else stations
    station = {"antennas": max(8, min(seats, 1024)), "tx_power_dbm": 30, "max_streams": seats}
    return {
        "bandwidth_hz": 1e8,
        "base_stations": [{"id": name, **station} for name in station_ids],
        "users": [{"id": name, "antennas": 2, "streams": 1} for name in user_ids],
        **fields,
    }


def losses(seed: int, users: int = 5, stations: int = 3) -> dict[str, Any]:
    return {"path_loss_db": np.random.default_rng(seed).uniform(85, 115, (users, stations)).tolist()}


def reports(seed: int, users: Any = None, stations: Any = ("bs0", "bs1", "bs2")) -> dict[str, Any]:
    """A slot of reports: from `users`, or else from five of twelve, in any order."""
    rng = np.random.default_rng(seed)
    ids = [f"ue{k}" for k in rng.permutation(12)[:5]] if users is None else users
    return {
        "reports": [
            {"user": user, "path_loss_db": {name: rng.uniform(85, 115) for name in stations}} for user in ids
        ]
    }


def npy(array: Any) -> bytes:
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def new_network(client: httpx.Client, *sizes: Any, **fields: Any) -> str:
    """Create a network with an id of its own, and give its path."""
    path = f"/v1/networks/{uuid.uuid4().hex}"
    assert client.put(path, json=network_json(*sizes, **fields)).status_code == 201
    return path


def new_open_network(client: httpx.Client, stations: Any = 3, **fields: Any) -> str:
    return new_network(client, 0, stations, default_user={}, **fields)


def post_slot(client: httpx.Client, path: str, csi: dict[str, Any], **options: Any) -> dict[str, Any]:
    reply = client.post(f"{path}/slots", json=csi, params=options)
    assert reply.status_code == 201, reply.text
    return dict(reply.json())


def post_many(client: httpx.Client, path: str, slots: int, **options: Any) -> httpx.Response:
    """One upload of many slots, for a network of the default size."""
    body = npy(np.random.default_rng(slots).uniform(85, 115, (slots, 5, 3)))
    query = {"kind": "path_loss_db", "axes": "tkj", "algorithm": "wcs", **options}
    return client.post(f"{path}/slots", content=body, params=query)


def whole_history(client: httpx.Client, path: str) -> list[dict[str, Any]]:
    decisions: list[dict[str, Any]] = []
    while True:
        after = decisions[-1]["slot"] if decisions else -1
        items = client.get(f"{path}/slots", params={"after": after, "limit": 1000}).json()["items"]
        if not items:
            return decisions
        decisions += items


def serving(decision: dict[str, Any]) -> dict[str, str]:
    """The station of each served user, by id."""
    pairs = zip(decision["users"], decision["activation"], strict=True)
    return {user: decision["base_stations"][at] for user, at in pairs if at is not None}


def assert_is_average(average: dict[str, Any], decisions: list[dict[str, Any]]) -> None:
    assert average["slots"] == len(decisions)
    stations = [serving(decision) for decision in decisions]
    rates = [dict(zip(each["users"], each["rates_bps_hz"], strict=True)) for each in decisions]
    movers = [move["user"] for decision in decisions for move in decision["handovers"]]
    for index, user in enumerate(average["users"]):
        shares = [np.mean([each.get(user) == name for each in stations]) for name in average["base_stations"]]
        assert average["matrix"][index] == pytest.approx(shares, abs=1e-12)
        mean_rate = np.mean([each.get(user, 0) for each in rates])
        assert average["mean_rates_bps_hz"][index] == pytest.approx(mean_rate, abs=1e-9)
        assert average["handovers"][index] == movers.count(user)
        assert average["slots_served"][index] == sum(user in each for each in stations)
        if "slots_present" in average:
            assert average["slots_present"][index] == sum(user in each for each in rates)


def consistent_history(client: httpx.Client, path: str) -> list[dict[str, Any]]:
    """The history, once its handovers follow from slot to slot and the running sums are its own."""
    decisions = whole_history(client, path)
    assert decisions[0]["handovers"] == []
    for previous, decision in pairwise(decisions):
        before = serving(previous)
        assert decision["slot"] > previous["slot"]
        assert decision["handovers"] == [
            {"user": user, "from": before[user], "to": station}
            for user, station in serving(decision).items()
            if before.get(user, station) != station
        ]
    assert_is_average(client.get(f"{path}/association").json(), decisions)
    assert client.get(f"{path}/slots/latest").json() == decisions[-1]
    return decisions


def problem(reply: httpx.Response, status: int, name: str) -> str:
    """The detail of a reply that must be this problem."""
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json"), (
        reply.text
    )
    document = reply.json()
    assert (document["type"], document["status"]) == (f"urn:cellswap:problem:{name}", status)
    assert ("retry-after" in reply.headers) == (status == 503)
    assert len(reply.content) < 1000
    return str(document["detail"])


def metric(client: httpx.Client, name: str, **labels: str) -> float:
    """The sum of a metric's samples that have these labels."""
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = [
        sample for family in families for sample in family.samples if sample.name == f"cellswap_{name}"
    ]
    assert samples, f"there is no metric {name}"
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def wait_for_metric(client: httpx.Client, name: str, value: float, **labels: str) -> None:
    wait_for(lambda: metric(client, name, **labels) == value, f"{name} to be {value}")


@contextmanager
def paused(processes: list[psutil.Process]) -> Iterator[None]:
    """Stop processes for the length of the block. A paused worker holds a request in mid-solve."""
    assert processes
    for process in processes:
        process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(signal.SIGCONT)


def raw_connection(service: RunningService, first_bytes: bytes = b"") -> socket.socket:
    url = httpx.URL(service.url)
    connection = socket.create_connection((url.host, url.port or 80), timeout=60)
    connection.sendall(first_bytes)
    return connection


def raw_post(path: str, body: bytes, length: int | None = None) -> bytes:
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length or len(body)}\r\n\r\n"
    return head.encode() + body


def has_ended(process: psutil.Process) -> bool:
    try:
        return bool(not process.is_running() or process.status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True
