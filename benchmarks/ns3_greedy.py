"""The greedy rule for sleep behind HTTP, so that the ns-3 scenario can ask it as it asks the service."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any

import numpy as np

from cellswap import Network, Reports
from cellswap_service.lab.emulators.ns3.scenario import Posted, Service
from cellswap_service.lab.greedy_sleep import greedy_sleep


def _decision(network: Network, posted: Posted, last: dict[str, Any]) -> dict[str, Any]:
    """It decides only when all have reported, since it has no memory of a user. It wakes no cell."""
    if len(posted.reports) < len(network.users):
        return last
    users, cells = [report.user for report in posted.reports], last["base_stations"]
    links = [
        (at, cells.index(cell), dbm)
        for at, report in enumerate(posted.reports)
        for cell, dbm in report.rsrp_dbm.items()
        if cell not in last["asleep"]
    ]
    user_index, cell_index, rsrp_dbm = map(np.array, zip(*links, strict=True))
    activation = greedy_sleep(network, Reports("rsrp_dbm", users, cells, user_index, cell_index, rsrp_dbm))
    asleep = [cell for at, cell in enumerate(cells) if at not in activation]
    return last | {"users": users, "activation": activation, "asleep": asleep}


@contextmanager
def serving_greedily(network: Network) -> Iterator[Service]:
    cells = [station.id for station in network.base_stations]
    decision: dict[str, Any] = {"users": [], "base_stations": cells, "activation": [], "asleep": []}

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            posted = Posted.model_validate_json(self.rfile.read(int(self.headers["Content-Length"])))
            decision.update(_decision(network, posted, decision))
            self.send_response_only(200)
            self.end_headers()
            self.wfile.write(json.dumps(decision, separators=(",", ":")).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield Service(f"http://127.0.0.1:{server.server_port}", "greedy")
        finally:
            server.shutdown()
