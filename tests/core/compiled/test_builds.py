"""The checked build and the cache on disk, each in processes of its own."""

import json
import os
import subprocess
import sys

import pytest

STRAYS = """
import json
import numpy as np
from cellswap.compiled.jit import entry, inlined, kernel
from cellswap.compiled.lanes import first_lane, real, spread
from cellswap.compiled.memory import load, load_columns, load_complex, load_quad, pick_complex
from cellswap.compiled.memory import store, store_columns

@inlined
def reach(way, table, at):
    if way == 0: return table[1, at + 31]
    if way == 1: return first_lane(load(table, (1, at + 24)))
    if way == 2: return first_lane(real(load_complex(table, (1, at + 16))))
    if way == 3: return first_lane(real(pick_complex(table, 0, at + 7)))
    if way == 4: return first_lane(load_columns(table, (1, at), 4, 8)[0])
    if way == 5: return first_lane(load(table, (1, -at)))
    if way == 6: return first_lane(load(table[0], at + 24))
    if way == 7: store(table, (1, at + 24), spread(1.0))
    if way == 8: store(table, 0, load_quad(table, (1, at + 28)))
    if way == 9: store_columns(table, (1, at), 4, load_columns(table, 0, 4, 8))
    if way == 10: table[-2 - at, 0] = 1.0
    if way == 11: return table[1 + at][0]
    return 0.0

@kernel
def nested(way, table, at):
    return reach(way, table, at)

@entry
def door(way, table, at):
    return nested(way, table, at)

def caught(way, at):
    try:
        door(way, np.zeros((4, 32))[1:3], at)
    except IndexError:
        return True
    return False

print(json.dumps([[caught(way, at) for way in range(12)] for at in (0, 1)]))
"""

SMALL_ENTRY = """
import json
import numpy as np
from cellswap.radio.mimo.beams import _to_blocks

blocks = _to_blocks(np.arange(8.0), (1, 1, 1, 2, 2), np.array([4.0]))
print(json.dumps([blocks[..., ::8].ravel().tolist(), len(_to_blocks._cache_hits)]))
"""


def run(script, **variables):
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)


@pytest.mark.parametrize("checked", [True, False])
def test_only_the_checked_build_catches_each_access_one_past_the_end(checked):
    assert run(STRAYS, CELLSWAP_CHECKED=str(int(checked))) == [[False] * 12, [checked] * 12]


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    def loads():
        numbers, loaded = run(SMALL_ENTRY, NUMBA_CACHE_DIR=str(tmp_path))
        assert numbers == list(range(0, 16, 2))
        return bool(loaded)

    assert [loads(), loads()] == [False, True]
    (file,) = tmp_path.rglob("*.code")
    whole = file.read_bytes()
    for damaged in (b"", whole[:-100] + bytes(100)):
        file.write_bytes(damaged)
        assert not loads()
    assert loads()


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    assert run(SMALL_ENTRY, NUMBA_CACHE_DIR=str(tmp_path / "file")) == [list(range(0, 16, 2)), 0]


TWO_ENTRIES = """
import json, logging
import numpy as np
from cellswap.compiled.jit import entry, inlined, kernel

lines = []
logging.getLogger("cellswap").addFilter(lambda record: lines.append(record.getMessage()))

@inlined
def larger(row): return max(row[0], row[-1])

@kernel
def inner(table): return larger(table[1])

@kernel
def outer(table): return inner(table) + 1

@entry
def first(table): return outer(table)

@entry
def second(table): return 2 * outer(table)

table = np.arange(6.0).reshape(2, 3)
{before}
results = [first(table)]
{between}
print(json.dumps([[*results, second(table)], lines]))
"""
LOWER = "from numba.core.lowering import Lower; delvar = Lower.delvar"
LINKING = "from cellswap.compiled.quick_compile import linking"


@pytest.mark.parametrize(
    ("before", "between", "cause"),
    [
        ("", "", None),
        ("import numba.core.typed_passes as passes; del passes.BaseNativeLowering", "", "BaseNativeLowering"),
        (f"{LOWER}; Lower.delvar = lambda self, name, new=0: delvar(self, name)", "", "Lower.delvar"),
        ("", f"{LINKING}; del linking._Library._link", "_link"),
    ],
    ids=["as expected", "a name is gone", "a method has changed", "it fails with kernels half compiled"],
)
def test_numbas_own_compiler_takes_over_with_one_line_in_the_log(before, between, cause):
    results, lines = run(TWO_ENTRIES.format(before=before, between=between))
    assert results == [6, 12]
    assert [cause in line for line in lines] == [True] * bool(cause)


def test_other_code_in_the_process_finds_numba_as_it_was():
    script = """
import gc, inspect, json, sys
import numba, numpy as np

def theirs():
    function = numba.njit(lambda x: max(x[-1], 0, sum([v * v for v in x])))
    value, (metadata,) = function(np.arange(4.0)), function.get_metadata().values()
    return value, list(metadata["pipeline_times"]["nopython"])

def definitions():
    modules = [module for name, module in sys.modules.items() if name.startswith(("numba", "llvmlite"))]
    classes = [value for module in modules for value in vars(module).values() if isinstance(value, type)]
    return {
        (owner, name): value for owner in modules + classes for name, value in vars(owner).items()
        if inspect.isfunction(value) or isinstance(value, (type, property)) or name.isupper()
    }

compiled, defined = theirs(), definitions()
import cellswap.solving.solver
from tests.core.compiled.test_indexing import _read_and_write
_read_and_write(np.zeros((2, 2, 2)), 0, 0, 0, 1)
now = definitions()
changed = [str(key) for key, value in defined.items() if now.get(key) is not value]
print(json.dumps([changed, theirs() == compiled, gc.isenabled()]))
"""
    assert run(script) == [[], True, True]


def test_running_without_the_compiler_is_refused_by_name():
    script = """
import json, cellswap
from cellswap.simulation import grid

scenario = grid(2, 2)
try:
    cellswap.solve(scenario.network, scenario.channel())
except cellswap.CellswapError as error:
    print(json.dumps(str(error)))
"""
    assert "NUMBA_DISABLE_JIT" in run(script, NUMBA_DISABLE_JIT="1")
