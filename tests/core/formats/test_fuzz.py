"""Damaged input ends in a decision or one of our errors. CELLSWAP_FUZZ_ROUNDS makes the run longer."""

import gzip
import json
import os
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cellswap
from cellswap.errors import TooLargeError, UnknownFormatError, UnreadableError
from cellswap.formats.arrays.variable_choice import GEOMETRY_FIELDS
from cellswap.formats.limits import Limits
from cellswap.formats.network import parse_network
from cellswap.formats.reading import KINDS
from tests.core.formats import samples
from tests.core.formats.logs import samples as logs
from tests.core.formats.samples import as_json, cell, mat5, npy, npz, table

ROUNDS = int(os.environ.get("CELLSWAP_FUZZ_ROUNDS", 400))
OURS = (cellswap.InvalidInputError, TooLargeError, UnknownFormatError, UnreadableError)
NET, H, LOSS = samples.network(3, 2, 1, 4), samples.channel(3, 2, 1, 4), samples.losses(3, 2)
AS_LOSS = {"kind": "path_loss_db"}
OCTAVE_TEXT = (
    "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n"
    "# name: c\n# type: cell\n# rows: 1\n# columns: 1\n"
    "# name: <cell-element>\n# type: complex scalar\n(1,2)\n"
    f"# name: PL\n# type: matrix\n# rows: 3\n# columns: 2\n{table(LOSS, ' ')}"
)
SEEDS = {
    "npy": (npy(H), {}),
    "npy of slots": (npy(np.float32([LOSS, LOSS])), AS_LOSS | {"axes": "tkj"}),
    "npz": (npz(H=H, user_positions_m=LOSS), {}),
    "gzip": (gzip.compress(npy(H), mtime=0), {}),
    "mat5": (mat5(H=H), {}),
    "mat5 cells": (mat5(False, H=cell([list(row) for row in H]), note="abc"), {}),
    "mat5 struct": (mat5(False, geometry={"distance_m": LOSS, "los": LOSS < 110}), {}),
    "mat73": (samples.mat73(H=cell([list(row) for row in H])), {}),
    "octave text": (OCTAVE_TEXT.encode(), AS_LOSS),
    "json": (as_json({"path_loss_db": LOSS, "user_positions_m": LOSS}), {}),
    "json links": (as_json({"channel": [list(row) for row in H.round(7)]}), {}),
    "table": (table(LOSS).encode(), AS_LOSS),
    "labelled table": (("Title\n" + table(samples.labelled(LOSS, NET), ";")).encode(), AS_LOSS),
    "utf-16 table": (table(samples.labelled(LOSS, NET), "\t").encode("utf-16"), AS_LOSS),
    "long table": (samples.long_frame(LOSS, NET).assign(time=1).to_csv().encode(), {}),
    "trace": (samples.long_frame(LOSS, NET).to_csv(header=False, index=False).encode(), AS_LOSS),
    **{
        f"json {orient}": (samples.frame(LOSS, NET).to_json(orient=orient).encode(), AS_LOSS)
        for orient in ("split", "index", "table")
    },
    "json records": (samples.long_frame(LOSS, NET).to_json(orient="records").encode(), {}),
    "json dims": (
        as_json({"dims": ["a", "ue"], "data": LOSS.T, "coords": {"a": {"data": ["bs1", "bs0"]}}}),
        AS_LOSS,
    ),
    "mat5 ids": (mat5(False, PL=LOSS, users=cell([["ue2", "ue1", "ue0"]]), cells=["bs1", "bs0"]), AS_LOSS),
    "mat5 by station": (mat5(False, bs0=H[:, 0], bs1=H[:, 1]), {}),
    "form": (samples.form(("bs0.npy", npy(LOSS[:, 0])), ("bs1.csv", table(LOSS[:, 1:]))), AS_LOSS),
    "xlsx": (samples.xlsx(Sheet1=samples.labelled(LOSS, NET)), AS_LOSS),
    "parquet": (samples.parquet(samples.frame(LOSS, NET)), AS_LOSS),
}
COSTS_A_PROCESS = ("mat73", "xlsx", "parquet")
TOKENS = [
    *b'null NaN Infinity 1e999 -1 0 1 2 [] {} [ ] " , ; # ue0 bs1 \\ud800 99999999999999999999'.split(),
    *(b"", b" ", b"\n", b"\r", b"\t", b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f"),
]


def damaged(body, rng):
    data = bytearray(body)
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        at, source, token = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1), rng.choice(TOKENS)
        match rng.randrange(8):
            case 0:
                del data[at:]
            case 1:
                data[at : at + rng.randrange(9)] = token
            case 2:
                data[at:at] = data[source : source + rng.randrange(40)]
            case 3 | 4:
                data[at : at + len(token)] = token
            case _:
                data[at : at + 1] = [rng.randrange(rng.choice([20, 256]))]
    return bytes(data)


def is_decided(body, **options):
    try:
        for slot in samples.decode(body, NET, **options).slots:
            result = cellswap.solve(NET, slot.csi, kind=slot.kind, effort=0)
            assert np.isfinite(result.rates_bps_hz).all()
    except OURS as error:
        assert_presentable(error)
        return False
    return True


def assert_presentable(error):
    assert str(error).isprintable()
    assert len(str(error)) < 1500


@pytest.mark.parametrize("form", SEEDS)
def test_damaged_files(form):
    body, options = SEEDS[form]
    assert is_decided(body, **options)
    rng = random.Random(form)
    outcomes = [
        is_decided(damaged(body, rng), **options)
        for _ in range(ROUNDS // (80 if form in COSTS_A_PROCESS else 1))
    ]
    assert not all(outcomes)


@pytest.mark.parametrize("network", [logs.OPEN, logs.CLOSED], ids=["open", "closed"])
def test_damaged_logs(network):
    reports = json.dumps({"reports": logs.report_list(logs.SLOTS[0])})
    seeds = [reports, logs.long_table(), logs.ns_o_ran("3"), logs.NS3_MMWAVE, logs.viavi_lines()]
    rng, refused = random.Random(0), 0
    for _ in range(ROUNDS):
        body = damaged(rng.choice(seeds).encode(), rng)
        try:
            for slot in samples.decode(body, network, slot_s=rng.choice([None, 0.5])).slots:
                assert np.isfinite(cellswap.solve(network, slot.csi, effort=0).rates_bps_hz).all()
        except OURS as error:
            assert_presentable(error)
            refused += 1
    assert 0 < refused < ROUNDS


def test_damaged_networks():
    rng, refusals = random.Random(0), []
    for _ in range(ROUNDS):
        try:
            parse_network(damaged(NET.model_dump_json().encode(), rng), Limits())
        except OURS as error:
            refusals.append(error)
    assert refusals
    for error in refusals:
        assert_presentable(error)


OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "kind": st.sampled_from(list(KINDS)),
        "axes": st.text("kjnmctfp_", max_size=6) | st.sampled_from(["jk", "tkj", "kjf", "tkjnm", "kjnmc"]),
        "variable": st.sampled_from(["H", "geometry", "channel.real", ""]),
        "subbands": st.integers(0, 3),
        "missing": st.sampled_from(["nan", "0", "1,inf"]),
    },
)
LABEL_KEYS = ("ue0", "bs0", "bs1", "user", "station", "data", "index", "columns", "dims")
KEYS = st.sampled_from([*KINDS, *GEOMETRY_FIELDS, "real", "imag", "user_positions_m", "H", "", *LABEL_KEYS])
JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.sampled_from(["a", LOSS.tolist(), [0, 1, 2, 3]]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(KEYS, inner, max_size=3)
        | st.tuples(inner, inner).map(lambda pair: [pair] * 3)
        | st.fixed_dictionaries({"real": inner, "imag": inner})
    ),
    max_leaves=8,
)
SEEDED = settings(max_examples=ROUNDS, derandomize=True, deadline=None, database=None)


@SEEDED
@given(JSON, OPTIONS)
def test_any_json(value, options):
    is_decided(json.dumps(value), **options)


@SEEDED
@given(st.sampled_from([body for form, (body, _) in SEEDS.items() if form not in COSTS_A_PROCESS]), OPTIONS)
def test_any_options(body, options):
    is_decided(body, **options)


@SEEDED
@given(
    st.lists(
        st.lists(
            st.sampled_from(
                ["", "0", "1", "2", "9,5", "x", "#", "ue0", "ue1", "ue2", "bs0", "bs1", "user", "cell"]
            ),
            max_size=4,
        ),
        max_size=6,
    ),
    st.sampled_from(",; \t"),
)
def test_any_table(rows, delimiter):
    is_decided(table(rows, delimiter), **AS_LOSS)
