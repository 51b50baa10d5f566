"""The time to a first decision with an empty kernel cache, beside that of release 1.0.0."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.table import print_table

_ROOT = Path(__file__).parents[1]
_RELEASE = "6b34ba9"


def _cold_solve_s(tree: Path, *arguments: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        variables = {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": f"{tree / 'core'}{os.pathsep}{tree / 'app'}"}
        command = [sys.executable, "-m", "cellswap_service", "solve", "examples/network.json", *arguments]
        began = time.perf_counter()
        subprocess.run(command, cwd=_ROOT, env=os.environ | variables, check=True, capture_output=True)
        return time.perf_counter() - began


def first_decision(scale: float) -> None:
    """`cellswap solve` on the six-user example, with nothing compiled"""
    cases = {
        "CSV": ["examples/path_loss_db.csv", "--kind", "path_loss_db"],
        "Channel": ["examples/channel.npy"],
    }
    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.check_output(["git", "archive", _RELEASE, "core", "app"], cwd=_ROOT)
        subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
        rows = []
        for name, arguments in cases.items():
            before, after = (_cold_solve_s(tree, *arguments) for tree in (Path(released), _ROOT))
            rows.append([name, before, after, after / before])
    print_table(["CSI", "Release 1.0.0, s", "Now, s", "Ratio"], rows)
