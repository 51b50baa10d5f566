"""Writers and listeners that carry on through a replica's death, as a real client would."""

import json
import time
from contextlib import suppress

import httpx
import numpy as np

from cellswap_service.client import Client

USERS, STATIONS = 5, 3
NETWORK = {
    "bandwidth_hz": 1e8,
    "base_stations": [
        {"id": f"bs{j}", "antennas": 16, "tx_power_dbm": 30, "max_streams": 2} for j in range(STATIONS)
    ],
    "users": [{"id": f"ue{k}", "antennas": 2, "streams": 1} for k in range(USERS)],
}
FINAL_SLOT = 10**6
"""Listeners stop when they have seen it."""
PATIENCE_S = 120
CUT_OFF = httpx.RemoteProtocolError
"""What a caller meets when a replica dies after its headers have gone out."""


def losses(writer, turn):
    return np.random.default_rng([writer, turn]).uniform(90, 120, (USERS, STATIONS))


def tagged(writer, turn):
    """A slot whose decision tells who sent it, and when, by the positions that it carries."""
    return {"path_loss_db": losses(writer, turn).tolist(), "user_positions_m": [[writer, turn]] * USERS}


def tag_of(decision):
    return tuple(decision["user_positions_m"][0])


def write_unnumbered(http, path, writer, turns, acknowledged):
    """Never sends a slot twice, since without a number that could count twice."""
    for turn in turns:
        with http.stream("POST", f"{path}/slots", json=tagged(writer, turn)) as reply:
            assert reply.status_code in (201, 503)
            if reply.status_code == 201:
                acknowledged[writer, turn] = None  # The status binds, even if the body never comes.
            with suppress(CUT_OFF):
                body = json.loads(reply.read())
                if reply.status_code == 201:
                    acknowledged[writer, turn] = body


def write_numbered(url, network_id, turns):
    """The client numbers its slots and sends them again until they are acknowledged."""
    with Client(url, retry_for_s=PATIENCE_S) as client:
        return [client.decide(network_id, losses(0, turn), kind="path_loss_db") for turn in turns]


def poll(http, path, seen):
    for after in _cursors(seen):
        with suppress(CUT_OFF):
            reply = http.get(f"{path}/slots", params={"after": after, "wait_s": 20})
            assert reply.status_code in (200, 503), reply.text
            seen += reply.json().get("items", [])


def listen(http, path, seen):
    """Returns how many times it had to connect."""
    connections = 0
    for after in _cursors(seen):
        connections += 1
        resume = {"headers": {"Last-Event-ID": str(after)}} if seen else {"params": {"after": after}}
        with suppress(CUT_OFF), http.stream("GET", f"{path}/events", **resume) as stream:
            assert stream.status_code in (200, 503)
            give_up_at = time.monotonic() + PATIENCE_S
            for line in stream.iter_lines():
                assert time.monotonic() < give_up_at
                if line.startswith("data: "):
                    seen.append(json.loads(line.removeprefix("data: ")))
                    if seen[-1]["slot"] == FINAL_SLOT:
                        break
    return connections


def _cursors(seen):
    give_up_at = time.monotonic() + PATIENCE_S
    while (after := seen[-1]["slot"] if seen else -1) != FINAL_SLOT:
        assert time.monotonic() < give_up_at
        yield after
