"""Reading and comparing long logs, each in a new process."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.table import print_table

_USERS, _STATIONS, _HEARD = 200, 20, 5
_READ = (
    "import sys; from cellswap.formats.files import open_slots; from cellswap.formats.reading import Reading;"
    "sum(1 for _ in open_slots(sys.argv[1], None, Reading(None, None)))"
)


def long_log(scale: float) -> None:
    """A log of 200 users and 20 stations: processor time and peak memory, start-up included"""
    print_table(["Rows", "A row is", "Order", "Reading (s)", "MiB", "`compare` (s)", "MiB"], _rows(scale))


def _rows(scale: float) -> Iterator[list[object]]:
    sizes = [(10**5, 1, False), (10**6, 1, False), (10**6, 1, True), (10**6, _HEARD, False)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for rows, links, is_shuffled in sizes:
            count = max(round(rows * scale), _USERS * _HEARD)
            with path.open("w") as file:
                file.writelines(_lines(count, links, is_shuffled))
            yield [
                count,
                "a link" if links == 1 else f"a report of {links} links",
                "shuffled" if is_shuffled else "by time",
                *_cost("-c", _READ, str(path)),
                *_cost("-m", "cellswap_service", "compare", str(path), "--json"),
            ]


def _lines(count: int, links: int, is_shuffled: bool) -> Iterator[str]:
    rng = np.random.default_rng(0)
    neighbours = "".join(f",neighbour_{rank},neighbour_{rank}_sinr_db" for rank in range(1, links))
    yield f"time,user,serving,cell,sinr_db{neighbours}\n"
    for row in rng.permutation(count) if is_shuffled else range(count):
        report, first = divmod(int(row) * links, _HEARD)
        slot, user = divmod(report, _USERS)
        cells = (
            f"c{(user + rank) % _STATIONS},{rng.normal(15 - 3 * rank, 4):.2f}"
            for rank in range(first, first + links)
        )
        yield f"{slot / 10},ue{user},c{user % _STATIONS},{','.join(cells)}\n"


def _cost(*arguments: str) -> tuple[float, int]:
    # A child inherits its parent's peak memory, so the parent is a fresh process.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_cost_of_child, *arguments).result()


def _cost_of_child(*arguments: str) -> tuple[float, int]:
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, *arguments], stdout=quiet, stderr=quiet) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"python {' '.join(arguments)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss // 1024
