"""Stores many slots, one request each, and shows that memory stays flat once the history is full.

    python -m benchmarks.soak [--slots N]

It prints a Markdown table, and fails if a slot is missing or a process keeps growing.
"""

import argparse
import sys
from collections.abc import Iterator
from itertools import cycle, islice

import orjson
import psutil

from benchmarks.service.harness import caller, resident_mb, sample
from benchmarks.table import print_table
from tests.support.api import STORE, WORKER
from tests.support.service import running_service

_STEPS = 10
_MOST_GROWTH = 1.1


def soak(step_slots: int) -> Iterator[list[float]]:
    """After each step: the slots so far, then the memory of the front process, the worker and the store."""
    network, _, bodies = sample(4, 12, slots=64)
    env = {"CELLSWAP_HISTORY_SLOTS": str(step_slots)}
    with running_service(env=env) as service, caller(service.url) as client:
        groups = [[psutil.Process(service.process.pid)], service.children(WORKER), service.children(STORE)]
        path = client.put("soak", network)
        for step in range(1, _STEPS + 1):
            for body in islice(cycle(bodies), step_slots):
                client.call("POST", f"{path}/slots", body)
            stored = orjson.loads(client.call("GET", f"{path}/association"))["slots"]
            if stored != step * step_slots:
                sys.exit(f"{step * step_slots} slots were acknowledged, but {stored} are counted")
            yield [stored, *map(resident_mb, groups)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak")
    parser.add_argument("--slots", type=int, default=100_000, help="a tenth of them are kept in the history")
    rows = list(soak(max(1, parser.parse_args().slots // _STEPS)))
    print_table(["Slots", "Front (MB)", "Worker (MB)", "Store (MB)"], rows)
    growth = max(last / settled for settled, last in zip(rows[1][1:], rows[-1][1:], strict=True))
    print(f"From the second row to the last, no process grew by more than {growth - 1:.1%}.")
    if growth > _MOST_GROWTH:
        sys.exit("memory is not flat")


if __name__ == "__main__":
    main()
