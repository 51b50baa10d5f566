"""Writes released/ from a checkout of a release, and never from later code:

PYTHONPATH=CHECKOUT/core:CHECKOUT/app python -m tests.promises.record
"""

import dataclasses
import json
import math
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np

import cellswap
from tests.promises.slots import CASES, outcome
from tests.promises.surface import command_surface, python_surface

_RELEASE_OF = {"6b34ba9": "1.0", "43dfaf7": "1.1"}
_FOLDER = Path(__file__).with_name("released")
_MOST_VECTORS_TRIED = 5000
_NUDGES = 30


def main():
    checkout = Path(cellswap.__file__).parents[2]
    describe = ["git", "-C", checkout, "describe", "--always", "--dirty", "--abbrev=7", "--exclude=*"]
    release = _RELEASE_OF.get(subprocess.check_output(describe, text=True).strip())
    if release is None:
        sys.exit(f"cellswap was imported from {checkout}, expected a clean checkout of a release")
    folder = _FOLDER / release
    shutil.copyfile(checkout / "openapi" / "openapi.json", folder / "openapi.json")
    _write(folder / "python.json", python_surface())
    _write(folder / "commands.json", command_surface())
    _write(folder / "results.json", dict(_results(*CASES[release])))


def _write(path, entries):
    """An entry a line."""
    lines = [
        f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'))}" for key, value in entries.items()
    ]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _results(names, case_of):
    for name in names:
        slot, calls = case_of(name)
        for label, options in calls.items():
            result = slot.solve(**options)
            # Without a proof, `exact` gives what `wcs_plus` found, and that is free to improve.
            if options["algorithm"] == "exact" and not result.solver.optimal:
                continue
            if options["algorithm"] == "fractional" and _hangs_on_rounding(slot, options, result):
                continue
            yield f"{name}: {label}", _promised(slot, options, result)


def _hangs_on_rounding(slot, options, result):
    """Fractions that tie are told apart by their last bits, which another processor would not repeat."""
    rng = np.random.RandomState(0)

    def nudged(values):
        return values * (1 + 1e-11 * rng.standard_normal(values.shape))

    for _ in range(_NUDGES):
        if isinstance(slot.csi, np.ndarray):
            csi = nudged(slot.csi)
        elif slot.kind == "geometry":
            csi = slot.csi | {"distance_m": nudged(slot.csi["distance_m"])}
        else:
            csi = dataclasses.replace(slot.csi, values=nudged(slot.csi.values))
        if slot._replace(csi=csi).solve(**options).activation != result.activation:
            return True
    return False


def _promised(slot, options, result):
    fields = outcome(result)
    fields["utility"] = float(f"{result.utility:.10g}")
    fields["rates_bps_hz"] = [float(f"{rate:.9g}") for rate in result.rates_bps_hz]
    if options["algorithm"] != "wcs":
        del fields["iterations"]
    if options["algorithm"] == "exact" and not _is_the_only_optimum(slot, options, result):
        return {key: fields[key] for key in ("utility", "optimal")}
    return fields


def _is_the_only_optimum(slot, options, result):
    """Scores every vector that serves as many users. Where they are too many, a tie is assumed."""
    choices, users = [None, *range(len(slot.network.base_stations))], len(slot.network.users)
    if len(choices) ** users > _MOST_VECTORS_TRIED:
        return False
    for vector in map(list, product(choices, repeat=users)):
        if vector == result.activation or vector.count(None) != result.activation.count(None):
            continue
        try:
            rival = slot.solve(**options | {"algorithm": "fixed", "start": vector})
        except cellswap.InvalidInputError:
            continue
        if math.isclose(rival.utility, result.utility, rel_tol=1e-6):
            return False
    return True


if __name__ == "__main__":
    main()
