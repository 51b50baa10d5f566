"""What a long history costs."""

import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import redis

from benchmarks.service.harness import Caller, caller, milliseconds, sample
from benchmarks.table import print_table
from cellswap import Network
from cellswap.simulation import grid
from tests.support.api import npy
from tests.support.service import running_service

_UPLOAD_SLOTS = 1000


def history(scale: float) -> None:
    """Reads against the length of the history (4 x 12), and the size of a stored slot"""
    lengths = _UPLOAD_SLOTS, _UPLOAD_SLOTS * max(2, round(100 * scale))
    with (
        tempfile.TemporaryDirectory() as folder,
        running_service(data_dir=Path(folder)) as service,
        caller(service.url) as client,
        redis.Redis(unix_socket_path=f"{folder}/store/redis.sock") as store,
    ):
        network = sample(4, 12, slots=0).network
        paths = {length: _fill(client, f"long-{length}", network, length) for length in lengths}
        reads = {"`latest`": "slots/latest", "All-time association": "association"}
        reads["A page of 100 from the middle"] = "slots?after={middle}"
        rows = []
        for name, route in reads.items():
            urls = [f"{path}/{route.format(middle=length // 2)}" for length, path in paths.items()]
            times = [[milliseconds(client.call, "GET", url) for url in urls] for _ in range(300)]
            short, long = map(median, zip(*times, strict=True))
            rows.append((name, short, long, long / short))
        print_table(["Read", *(f"{length:,} slots (ms)" for length in lengths), "Ratio"], rows)

        sizes = []
        for stations, users, slots in (4, 12, 1000), (8, 64, 1000), (16, 256, 200):
            name = f"size-{users}"
            _fill(client, name, grid(stations, users).network, slots)
            used: int = store.execute_command("MEMORY", "USAGE", f"cellswap:{{{name}}}:slots", "SAMPLES", 0)
            sizes.append((f"{stations} x {users}", used // slots))
        print_table(["Network", "Bytes of the store's memory a slot"], sizes)


def _fill(client: Caller, network_id: str, network: Network, slots: int) -> str:
    """With independent draws most users change station each slot, so decisions are at their largest."""
    path, step = client.put(network_id, network), min(slots, _UPLOAD_SLOTS)
    losses = np.random.default_rng(0).uniform(90, 130, (step, len(network.users), len(network.base_stations)))
    for _ in range(slots // step):
        client.call("POST", f"{path}/slots?kind=path_loss_db&axes=tkj&effort=0", npy(losses))
    return path
