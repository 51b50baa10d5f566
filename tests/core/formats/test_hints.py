"""Files that were once misread or refused, and a property: every hint can be followed."""

import re
from itertools import permutations

import numpy as np
import pytest

import cellswap
from tests.core.formats import samples
from tests.core.formats.samples import DATA, LOSS, NETWORK, H, npy

INPUTS = DATA / "inputs"
AS_LOSS, AS_RSRP = {"kind": "path_loss_db"}, {"kind": "rsrp_dbm"}
ALL_HEARD, ONE_BLOCKED, ONE_ANTENNA = [4.086, 4.081, 14.634], [4.087, 4.081, 14.634], [1.875, 1.845, 10.96]
# The file, its options, what is said of it at first, and the rates once that is heeded.
CASES = [
    ("dataframe-labels/loss.csv", AS_LOSS, None, ALL_HEARD),
    ("ids-beside-array/loss.npz", {}, None, ALL_HEARD),
    ("ids-beside-array/loss.mat", {}, None, ALL_HEARD),
    ("ids-beside-array/split.json", AS_LOSS, None, ALL_HEARD),
    ("ids-beside-array/split.json", AS_LOSS | {"variable": "data"}, None, ALL_HEARD),
    ("not-heard-sentinel/rsrp.csv", AS_RSRP, "missing=-200", [3.765, 1.054, 0.772]),
    ("not-heard-sentinel/loss250.csv", AS_LOSS, "missing=250", [3.765, 1.054, 0.772]),
    ("rsrp-minus-one/rsrp.csv", AS_RSRP, "missing=-1", ONE_BLOCKED),
    ("paths-axis/cir.npy", {}, "axes=k_jmp", ONE_ANTENNA),
    ("square-transposed/loss.csv", AS_LOSS, None, [2.887, 13.722, 15.954]),
    ("long-table/long.csv", {}, None, ALL_HEARD),
    ("long-table/records.json", {}, None, ALL_HEARD),
    ("long-trace-hint/trace.txt", AS_RSRP, "axes=tkj", [13.973]),
    ("nan-missing/loss.npy", AS_LOSS, "missing=nan", ONE_BLOCKED),
    ("extra-columns/loss.csv", AS_LOSS, None, ALL_HEARD),
    ("other-containers/loss.xlsx", AS_LOSS, None, ALL_HEARD),
    ("other-containers/loss.parquet", AS_LOSS, None, ALL_HEARD),
    ("other-containers/by_id.json", AS_LOSS, None, ALL_HEARD),
    ("other-containers/per_station.npz", AS_LOSS, None, ALL_HEARD),
    ("hdf5-re-im/channel.h5", {}, None, ONE_ANTENNA),
]


def network_of(name):
    own = (INPUTS / name).with_name("network.json")
    return cellswap.read_network(own if own.exists() else INPUTS / "network.json")


def outcome(source, network, **options):
    """What is said, and each slot's rates unless it is refused. An array goes to `solve` itself."""
    try:
        if isinstance(source, np.ndarray):
            slots, results = [], [cellswap.solve(network, source, **options)]
        else:
            slots = cellswap.read_csi(source, network, **options)
            results = [cellswap.solve(network, slot.csi, kind=slot.kind) for slot in slots]
    except cellswap.InvalidInputError as error:
        return str(error), None
    said = " ".join(warning for each in (*slots, *results) for warning in each.warnings)
    return said, [result.rates_bps_hz for result in results]


def assert_right(source, network, expected, **options):
    said, slots = outcome(source, network, **options)
    assert said == ""
    assert slots == [pytest.approx(expected, abs=1e-3)] * len(slots)


@pytest.mark.parametrize(("name", "options", "hint", "expected"), CASES, ids=[case[0] for case in CASES])
def test_a_file_is_read_rightly_at_once_or_after_its_hint(name, options, hint, expected):
    if hint:
        assert hint in outcome(INPUTS / name, network_of(name), **options)[0]
        options = options | dict([hint.split("=")])
    assert_right(INPUTS / name, network_of(name), expected, **options)


@pytest.mark.parametrize(
    ("name", "options", "setting", "expected"),
    [
        (
            "rsrp-per-resource-element/rsrp.csv",
            AS_RSRP,
            {"subcarrier_spacing_hz": 15e3},
            [2.761, 2.346, 1.276, 1.849],
        ),
        ("bandwidth-in-mhz/loss.csv", AS_LOSS, {"bandwidth_hz": 100e6}, ALL_HEARD),
    ],
)
def test_a_slip_of_unit_names_the_setting(name, options, setting, expected):
    assert next(iter(setting)) in outcome(INPUTS / name, network_of(name), **options)[0]
    assert_right(INPUTS / name, network_of(name).model_dump() | setting, expected, **options)


def test_gain_over_noise():
    name = "gain-over-noise/gain.mat"
    said = outcome(INPUTS / name, network_of(name), kind="path_gain_db", axes="jk")[0]
    assert re.search("kind snr_db .* add tx_power_dbm", said)
    (slot,) = cellswap.read_csi(INPUTS / name, network_of(name), kind="snr_db", axes="jk")
    assert_right(slot.csi + 30, network_of(name), ALL_HEARD, kind="snr_db")


def test_gains_that_pandas_rounded():
    name = "pandas-json-rounding/gain.json"
    assert "to_json" in outcome(INPUTS / name, network_of(name), kind="path_gain")[0]
    for loss in (LOSS, LOSS + 20):
        assert (
            "to_json"
            in outcome(samples.frame(10 ** (-loss / 10)).to_json().encode(), NETWORK, kind="path_gain")[0]
        )


def misfits():
    for extra in ((), (7,), (2,), (1, 7), (7, 6)):
        for base, options in ((H, {}), (H.real, {"kind": "channel"}), (LOSS, AS_LOSS)):
            array = np.multiply.outer(base, np.ones(extra))
            for order in list(permutations(range(array.ndim)))[1 :: 1 + array.ndim**3 // 2]:
                turned = array.transpose(order)
                yield turned, options | {"axes": "kj" if base is LOSS else "kjnm"}
                yield npy(turned), options
                yield samples.npz(A=turned, B=turned[1:]), options
    yield samples.mat5(H=samples.cell([list(row) for row in H.swapaxes(2, 3)])), {}
    yield samples.mat5(H=samples.cell([list(row) for row in H.swapaxes(0, 1)])), {}
    yield samples.mat5(H=samples.cell([list(row) for row in np.stack([H, H], -1)])), {}
    yield samples.table(LOSS.T).encode(), AS_LOSS
    yield samples.table(np.tile(LOSS, (2, 1))).encode(), AS_LOSS


def test_every_hint_can_be_followed():
    followed = 0
    for source, options in misfits():
        said = outcome(source, NETWORK, **options)[0]
        hints = re.findall(r"(?:variable='(\w+)' with )?axes=(\w+)", said.partition(";")[2])
        named = {}
        for variable, axes in hints:
            named = {"variable": variable} if variable else named
            again, slots = outcome(source, NETWORK, **options | named | {"axes": axes})
            assert slots, f"{said}\n{again}"
            followed += 1
        if any("f" in axes and "m" in axes for _, axes in hints):
            assert "paths" in said
    assert followed > 100
