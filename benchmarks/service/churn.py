"""What it costs an open network that users come and go."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import orjson
import redis

from benchmarks.service.harness import caller, milliseconds, processes, processor_ms, resident_mb
from benchmarks.table import print_table
from cellswap import Network
from tests.support.api import WORKER
from tests.support.service import running_service

_STATIONS, _HEARD = 100, 4
_KEPT_SLOTS = 10


def churn(scale: float) -> None:
    """A slot of reports from 5,000 users on 100 stations, with and without churn"""
    # The quicker the algorithm, the more the service's own share shows.
    for algorithm in ("max_sinr", "wcs_plus"):
        _compare_crowds(algorithm, max(10, round(5000 * scale)), slots=30)


def _compare_crowds(algorithm: str, users: int, slots: int) -> None:
    step = users // 10
    crowds: dict[str, Callable[[int], Sequence[int]]] = {
        "The same, listed in the network": lambda slot: range(users),
        "The same, on an open network": lambda slot: range(users),
        "A tenth are new each slot": lambda slot: range(slot * step, slot * step + users),
        "A tenth come back each slot": lambda slot: [
            (slot * step + k) % (users + 2 * step) for k in range(users)
        ],
    }
    costs = np.zeros((len(crowds), 2))
    with (
        running_service(env={"CELLSWAP_HISTORY_SLOTS": str(_KEPT_SLOTS)}) as service,
        caller(service.url) as client,
    ):
        paths = [client.put(f"churn-{at}", _network(0 if at else users)) for at in range(len(crowds))]
        # By turns, so that all meet the same machine. Timing starts once the history is full.
        for slot in range(-_KEPT_SLOTS - 2, slots):
            for cost, path, crowd in zip(costs, paths, crowds.values(), strict=True):
                body, before = _body(crowd(slot + 100), slot + 100), processor_ms(service)
                took = milliseconds(client.call, "POST", f"{path}/slots?algorithm={algorithm}", body)
                if slot >= 0:
                    cost += took / slots, (processor_ms(service) - before) / slots
    rows = [(name, *cost, cost[1] / costs[0, 1]) for name, cost in zip(crowds, costs, strict=True)]
    print_table(
        [f"Users, with `{algorithm}`", "Round trip (ms)", "Processor time (ms)", "Over the first"], rows
    )


def strangers(scale: float) -> None:
    """Memory while a million ids pass through an open network that keeps 10 slots"""
    users, slots, rows = max(10, round(5000 * scale)), 200, []
    with (
        tempfile.TemporaryDirectory() as folder,
        running_service(env={"CELLSWAP_HISTORY_SLOTS": str(_KEPT_SLOTS)}, data_dir=Path(folder)) as service,
        caller(service.url) as client,
        redis.Redis(unix_socket_path=f"{folder}/store/redis.sock") as store,
    ):
        path = client.put("strangers", _network(0))
        for slot in range(1, slots + 1):
            body = _body(range(slot * users, (slot + 1) * users), slot)
            client.call("POST", f"{path}/slots?algorithm=max_sinr", body)
            if slot % (slots // 5) == 0:
                stored = store.execute_command("INFO", "memory")["used_memory"] / 1e6
                front, worker = resident_mb(processes(service)[:1]), resident_mb(service.children(WORKER))
                rows.append(
                    (slot * users, store.hlen("cellswap:{strangers}:accounts"), stored, worker, front)
                )
    print_table(["Ids seen", "Accounts", "Store (MB)", "Worker (MB)", "Front process (MB)"], rows)


def _network(listed_users: int) -> Network:
    users: dict[str, object] = {
        "users": [{"id": f"ue{k}"} for k in range(listed_users)],
        "default_user": None if listed_users else {},
    }
    stations = [{"id": f"bs{j}"} for j in range(_STATIONS)]
    fields = {"bandwidth_hz": 2e7, "multiplexing": "time", "policy": {"utility": "proportional_fair"}}
    return Network.model_validate(fields | users | {"base_stations": stations})


def _body(numbers: Sequence[int], seed: int) -> bytes:
    """Each user hears the same few stations for as long as it stays, and their SINRs waver."""
    means = 15 - 6 * np.arange(_HEARD) + 5 * np.sin(np.outer(numbers, 1 + np.arange(_HEARD)))
    sinrs = np.random.default_rng(seed).normal(means, 1).round(1).tolist()
    reports = [
        {"user": f"ue{k}", "sinr_db": {f"bs{(k + rank) % _STATIONS}": db for rank, db in enumerate(row)}}
        for k, row in zip(numbers, sinrs, strict=True)
    ]
    return orjson.dumps({"reports": reports})
