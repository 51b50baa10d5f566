"""What is compiled when, and who pays for it."""

import signal
import time

import numpy as np
import pytest

import cellswap
import cellswap.solving.solver
from cellswap.compiled.allocation import floats
from cellswap.compiled.clock import seconds
from cellswap.compiled.jit import entry
from cellswap.compiled.pauses import pause
from cellswap.simulation import grid
from tests.core.compiled.test_builds import run

COMPILED = """
import gc, json
import numpy as np
import cellswap
from numba.core.registry import CPUDispatcher
from cellswap.simulation import grid

def compiled():
    kernels = [thing for thing in gc.get_objects() if issubclass(type(thing), CPUDispatcher)]
    return sorted(f"{k.__module__}.{k.__name__}{types}" for k in kernels for types in k.signatures)
"""


def test_a_first_decision_touches_one_model_and_one_search():
    script = "s = grid(3, 6, seats=3); cellswap.solve(s.network, s.path_gain, kind='path_gain')"
    used = " ".join(run(f"{COMPILED}\n{script}\nprint(json.dumps(compiled()))"))
    assert "run_wcs_plus" in used
    assert not [
        name for name in ("Beam", "PairTables", "exact", "run_wcs(", "undo", "rounds", "flow") if name in used
    ]


def test_warming_up_leaves_nothing_to_compile():
    script = """
from typing import get_args
from cellswap.compiled.pauses import paused
from cellswap.solving.solver import warm_up
from tests.support.slots import GOALS, MODELS, random_slot

warm_up()
before = compiled()
slots = [random_slot(seed, model, most_users=20) for seed in range(12) for model in MODELS]
slots += [(large.network, large.channel(), None) for large in [grid(16, 130)]]
for number, (network, csi, kind) in enumerate(slots):
    first = cellswap.solve(network, csi, kind=kind, effort=0)
    for algorithm in get_args(cellswap.model.network.Algorithm):
        start = first.activation if algorithm == "fixed" else None
        options = {"algorithm": algorithm, "effort": 0.001, "scheduler": "proportional_fair", "threads": 2}
        options |= GOALS[number % 5]
        history = cellswap.History.after(first)
        cellswap.solve(network, csi, kind=kind, start=start, history=history, **options)
print(json.dumps(sorted(set(compiled()) - set(before))))
"""
    assert run(COMPILED + script) == []


def test_compiling_is_not_charged_to_the_deadline(monkeypatch):
    scenario = grid(4, 12)
    channel, open_slot, calls = scenario.channel(), cellswap.solving.solver.open_slot, []
    calm = cellswap.solve(scenario.network, channel)

    def compiling_once(*arguments):
        calls.append(None)
        if len(calls) == 1:
            with pause():
                time.sleep(2.1)
        return open_slot(*arguments)

    monkeypatch.setattr(cellswap.solving.solver, "open_slot", compiling_once)
    first = cellswap.solve(scenario.network, channel, deadline_ms=2000)
    assert (first.activation, first.solver.stop) == (calm.activation, "converged")
    assert np.isclose(first.utility, calm.utility)


@entry
def _spin(duration_s):
    began = seconds()
    while seconds() < began + duration_s:
        pass
    return floats(1), floats(1)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer's signal")
def test_an_interrupt_comes_out_of_any_entry_as_itself():
    def interrupted():
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        _spin(0.3)

    _spin(0.0)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            interrupted()
    finally:
        signal.signal(signal.SIGALRM, before)
