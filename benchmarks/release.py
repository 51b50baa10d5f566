"""This code beside release 1.1, which is taken from the git history."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.table import print_table

_ROOT = Path(__file__).parents[1]
_RELEASE = "43dfaf7"
_UTILITIES = ("sum_rate", "proportional_fair")
_SOLVE_EACH_LINE = """
import json, sys
import cellswap
from cellswap.simulation import grid

for line in sys.stdin:
    stations, users, seats, seed, utility = json.loads(line)
    drop = grid(stations, users, seats=seats, seed=seed)
    slot = drop.network, drop.channel()
    cellswap.solve(*slot, utility=utility, deadline_ms=1e-3)
    result = cellswap.solve(*slot, utility=utility)
    print(json.dumps([result.utility, result.solver.elapsed_ms]), flush=True)
"""


@contextmanager
def _released() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", _RELEASE, "core", "app"], cwd=_ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def _environment(tree: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": f"{tree / 'core'}{os.pathsep}{tree / 'app'}"}


@contextmanager
def _solver(tree: Path) -> Iterator[Callable[..., list[float]]]:
    """Gives a slot's utility and ms, from a process that runs that tree."""
    command, pipe = [sys.executable, "-c", _SOLVE_EACH_LINE], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=_environment(tree), text=True) as process:

        def solve(*slot: object) -> list[float]:
            assert process.stdout
            print(json.dumps(slot), file=process.stdin, flush=True)
            return list(json.loads(process.stdout.readline()))

        yield solve


def _cold_solve_s(tree: Path, *arguments: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        command = [sys.executable, "-m", "cellswap_service", "solve", "examples/network.json", *arguments]
        subprocess.check_output(command, cwd=_ROOT, env=_environment(tree) | {"NUMBA_CACHE_DIR": cache})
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
    print_table(["CSI", "Release 1.1, s", "Now, s", "Ratio"], rows)


def against_release(scale: float) -> None:
    """The sum rate or geometric mean of `wcs_plus`, and its time, over those of release 1.1"""
    sizes = (
        (8, 64, 8, 60),
        (16, 256, 16, 60),
        (32, 1024, 32, 2),
        (3, 12, 6, 200),
        (8, 64, 12, 80),
        (16, 256, 24, 5),
    )
    rows = []
    with _released() as released, _solver(released) as before, _solver(_ROOT) as after:
        for stations, users, seats, most in sizes:
            cells, seeds = [], range(max(1, round(most * scale)))
            for utility in _UTILITIES:
                # Slot by slot in turn, so that a change in the machine's speed falls on both.
                slots = [(stations, users, seats, seed, utility) for seed in seeds]
                old, old_ms, new, new_ms = np.transpose([before(*slot) + after(*slot) for slot in slots])
                share = new / old if utility == "sum_rate" else np.exp((new - old) / users)
                cells += [f"{share.mean():.2%}", f"{np.median(new_ms / old_ms):.2f}"]
            rows.append([f"{stations} x {users}", seats, len(seeds), *cells])
    print_table(
        ["Stations x users", "Seats", "Slots", "Sum rate", "Its time", "Geometric mean", "Its time"], rows
    )
