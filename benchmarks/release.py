"""This code beside release 1.0.0, which is taken from the git history."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.table import print_table

_ROOT = Path(__file__).parents[1]
_RELEASE = "6b34ba9"
_UTILITIES = ("sum_rate", "proportional_fair")
_SOLVE_ALL = """
import json, sys
import cellswap
from cellswap.simulation import grid

cases, utilities = json.loads(sys.argv[1])
found = []
for stations, users, seats, count in cases:
    drops = [grid(stations, users, seats=seats, seed=seed) for seed in range(count)]
    slots = [(drop.network, drop.channel()) for drop in drops]
    for utility in utilities:
        cellswap.solve(*slots[0], utility=utility, deadline_ms=1e-3)
        results = [cellswap.solve(*slot, utility=utility) for slot in slots]
        found.append([[result.utility, result.solver.elapsed_ms] for result in results])
print(json.dumps(found))
"""


@contextmanager
def _released() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", _RELEASE, "core", "app"], cwd=_ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def _python(tree: Path, *arguments: str, **variables: str) -> bytes:
    variables["PYTHONPATH"] = f"{tree / 'core'}{os.pathsep}{tree / 'app'}"
    return subprocess.check_output([sys.executable, *arguments], cwd=_ROOT, env=os.environ | variables)


def _cold_solve_s(tree: Path, *arguments: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        _python(
            tree,
            "-m",
            "cellswap_service",
            "solve",
            "examples/network.json",
            *arguments,
            NUMBA_CACHE_DIR=cache,
        )
        return time.perf_counter() - began


def first_decision(scale: float) -> None:
    """`cellswap solve` on the six-user example, with nothing compiled: medians of three pairs"""
    cases = {
        "CSV": ["examples/path_loss_db.csv", "--kind", "path_loss_db"],
        "Channel": ["examples/channel.npy"],
    }
    rows = []
    with _released() as released:
        for name, arguments in cases.items():
            pairs = range(max(1, round(3 * scale)))
            times = np.array([[_cold_solve_s(tree, *arguments) for tree in (released, _ROOT)] for _ in pairs])
            rows.append([name, *map(float, np.median([*times.T, times[:, 1] / times[:, 0]], axis=1))])
    print_table(["CSI", "Release 1.0.0, s", "Now, s", "Ratio"], rows)


def against_release(scale: float) -> None:
    """The sum rate or geometric mean of `wcs_plus`, and its time, over those of release 1.0.0"""
    sizes = (
        (8, 64, 8, 60),
        (16, 256, 16, 60),
        (32, 1024, 32, 2),
        (3, 12, 6, 200),
        (8, 64, 12, 30),
        (16, 256, 24, 5),
    )
    cases = [(*size, max(1, round(count * scale))) for *size, count in sizes]
    with _released() as released:
        before, after = (
            iter(json.loads(_python(tree, "-c", _SOLVE_ALL, json.dumps([cases, _UTILITIES]))))
            for tree in (released, _ROOT)
        )
    rows = []
    for stations, users, seats, count in cases:
        cells = []
        for utility in _UTILITIES:
            (old, old_ms), (new, new_ms) = np.transpose(next(before)), np.transpose(next(after))
            share = new / old if utility == "sum_rate" else np.exp((new - old) / users)
            cells += [f"{share.mean():.2%}", f"{np.median(new_ms) / np.median(old_ms):.2f}"]
        rows.append([f"{stations} x {users}", seats, count, *cells])
    print_table(
        ["Stations x users", "Seats", "Slots", "Sum rate", "Its time", "Geometric mean", "Its time"], rows
    )
