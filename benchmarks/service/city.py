"""A city's slots through the service, from the request's first byte to the reply's last."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np
import orjson

import cellswap
from benchmarks.city import city_network, city_reports, following
from benchmarks.service.harness import caller, milliseconds, peak_mb, processor_ms
from benchmarks.table import print_table
from cellswap.formats.report_list import as_report_list
from cellswap_service.client import Client
from tests.support.api import WORKER
from tests.support.service import running_service

_SLOTS = 6
_TRACKING = {"smoothing": 0.5, "hold_slots": 2, "handover_margin_db": 2}
_CASES = {
    "Links alone": (False, False, {}),
    "With serving cells": (True, False, {}),
    "And a tenth of the users new each slot": (True, True, {}),
    "And smoothing, hold and a margin": (True, True, _TRACKING),
}


def city_slots(scale: float) -> None:
    """A slot of 2,000 stations x 50,000 users, stored: the first, and the median of those that follow"""
    stations, users, rows = max(20, round(2000 * scale)), max(100, round(50_000 * scale)), []
    with running_service() as service, caller(service.url) as plain, closing(Client(service.url)) as client:
        for case, (has_serving, churns, policy) in _CASES.items():
            network = city_network(stations, policy={"utility": "proportional_fair"} | policy)
            path = plain.put("json", network)
            client.put_network("arrays", network)
            times = []
            for reports in _slots(network, users, has_serving, churns):
                body, before = orjson.dumps({"reports": as_report_list(reports)}), processor_ms(service)
                as_json = milliseconds(plain.call, "POST", f"{path}/slots", body)
                worked = processor_ms(service) - before
                times.append((as_json, worked, milliseconds(client.decide, "arrays", reports)))
            rows.append([case, times[0][0], *map(float, np.median(times[1:], axis=0))])
            for network_id in ("json", "arrays"):
                client.delete_network(network_id)
        header = ["First, JSON (ms)", "Following (ms)", "Its processor time (ms)", "`Client.decide` (ms)"]
        print_table(["Slot", *header], rows)
        print(f"The worker's peak was {peak_mb(service.children(WORKER)[0]):,.0f} MB.\n")


def _slots(
    network: cellswap.Network, users: int, has_serving: bool, churns: bool
) -> Iterator[cellswap.Reports]:
    """Each user reports that it is on its strongest station, so every slot has many handovers."""
    reports = city_reports(len(network.base_stations), users)
    if has_serving:
        strongest = cellswap.solve(network, reports, algorithm="max_sinr_shared").activation
        reports.serving = [None if at is None else reports.stations[at] for at in strongest]
    for slot in range(_SLOTS):
        yield reports
        reports = following(reports, slot)
        if churns:
            ids = [f"ue{k}-{slot}" if k % 10 == slot else name for k, name in enumerate(reports.users)]
            reports = replace(reports, users=ids)
