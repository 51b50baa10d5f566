"""Networks, CSI of every kind, and the errors for bad ones."""

import subprocess
import sys

import numpy as np
import pydantic
import pytest

import cellswap
from cellswap.model.csi import check_csi
from tests.support.slots import plain_network, random_channel, random_gains

NETWORK = plain_network(3, 5, 4, antennas=(2, 7), carrier_hz=73e9)
CHANNEL = random_channel(np.random.default_rng(0), NETWORK)
GAIN = random_gains(np.random.default_rng(0), NETWORK)


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def test_every_large_scale_kind_means_the_same():
    distance, los = np.linspace(20, 200, 15).reshape(5, 3), np.arange(15).reshape(5, 3) % 2 == 0
    shadowing = np.linspace(-5, 5, 15).reshape(5, 3)
    distance[0, 0] = np.inf
    loss = (
        20 * np.log10(4 * np.pi * 73e9 / 299792458) + np.where(los, 20, 34) * np.log10(distance) + shadowing
    )
    expected = cellswap.solve(NETWORK, loss, kind="path_loss_db").rates_bps_hz
    geometry = {"distance_m": distance, "los": los, "shadowing_db": shadowing}
    forms = {
        "path_gain_db": -loss,
        "path_gain": 10 ** (-loss / 10),
        "rsrp_dbm": 30 - loss,
        "geometry": geometry,
    }
    for kind, csi in forms.items():
        assert cellswap.solve(NETWORK, csi, kind=kind).rates_bps_hz == pytest.approx(expected)


def test_memory_layout_is_immaterial():
    expected = cellswap.solve(NETWORK, CHANNEL).rates_bps_hz
    unaligned = np.frombuffer(b"\0" + CHANNEL.tobytes(), complex, offset=1).reshape(CHANNEL.shape)
    for form in (np.asfortranarray(CHANNEL), CHANNEL.astype(">c16"), CHANNEL.tolist(), unaligned):
        assert cellswap.solve(NETWORK, form).rates_bps_hz == expected
    assert CHANNEL.flags.writeable


def test_links_of_mixed_sizes_equal_their_padded_array_and_padding_must_be_zero():
    network = plain_network(3, 5, 4, antennas=(2, 7), user_fields={1: {"antennas": 1, "streams": 1}})
    padded = changed(changed(CHANNEL, np.s_[1, :, 1], 0), (2, 0), 0)
    links = [list(row) for row in padded]
    links[1], links[2][0] = [link[0] for link in links[1]], []
    assert cellswap.solve(network, links).rates_bps_hz == cellswap.solve(network, padded).rates_bps_hz
    with pytest.raises(cellswap.InvalidInputError, match=r"channel\[1, 0, 1, 0\].*padding"):
        cellswap.solve(network, CHANNEL)


@pytest.mark.parametrize(
    ("csi", "kind", "message"),
    [
        (CHANNEL[:, :2], None, "received shape 5 x 2 x 2 x 7, expected 5 x 3 x 2 x 7"),
        (changed(CHANNEL, (4, 2, 1, 6), np.nan), None, r"channel\[4, 2, 1, 6\].*NaN"),
        (changed(CHANNEL, (0, 1, 0, 0), np.inf), None, r"channel\[0, 1, 0, 0\].*finite"),
        (CHANNEL * 1e200, None, "300 dB above the noise"),
        (GAIN, None, "say which with kind"),
        (GAIN, "loss", "expected one of"),
        (GAIN.T, "path_gain", "expected 5 x 3"),
        (-GAIN, "path_gain", "never negative"),
        (GAIN + 0j, "path_gain", "complex"),
        (changed(GAIN, (1, 2), np.nan), "path_gain", r"path_gain\[1, 2\]"),
        (GAIN + 100, "path_gain_db", "path_loss_db"),
        (GAIN - 100, "path_loss_db", "path_gain_db"),
        (GAIN + 100, "rsrp_dbm", "tx_power_dbm"),
        ({"distance_m": GAIN}, "geometry", "los is missing"),
        ({"distance_m": GAIN, "los": GAIN}, "geometry", "true or false"),
        ("text", None, "no regular array"),
    ],
)
def test_bad_csi_is_refused_by_name(csi, kind, message):
    with pytest.raises(cellswap.InvalidInputError, match=message):
        cellswap.solve(NETWORK, csi, kind=kind)
    with pytest.raises(cellswap.InvalidInputError, match=message):
        check_csi(NETWORK, csi, kind)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "best"}, "algorithm"),
        ({"algoritm": "wcs"}, "algoritm: unknown field"),
        ({"utility": "alpha_fair"}, "needs alpha"),
        ({"handover_cost": 1}, "handover_cost"),
        ({"seed": [1]}, "seed"),
        ({"algorithm": "fixed"}, "none was given"),
        ({"start": [0, 1]}, "received 2 entries, expected 5"),
        ({"start": [0, 1, 2, 3, 0]}, r"start\[3\]"),
        ({"start": [0, 0, 0, 1, 1]}, "6 streams on 'bs0'"),
        ({"start": [0, 0, 1, 1, 2]}, "'bs2' to 'ue4' is blocked"),
        ({"start": np.array(3)}, "received no list"),
        ({"history": cellswap.History([0], [0], [0.0])}, "history"),
        ({"history": cellswap.History([0] * 5, [None] * 5, [0.0] * 5)}, "history.waited_slots"),
        ({"history": cellswap.History([0] * 5, [0] * 5, [np.nan] * 5)}, "history.recent_rates_bps_hz"),
        ({"history": {}}, "expected a History"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(cellswap.InvalidInputError, match=message):
        cellswap.solve(NETWORK, changed(CHANNEL, (4, 2), 0), **options)


@pytest.mark.parametrize(
    ("scale", "words"), [(1, []), (1e5, ["normalised"]), (1e-4, ["below the noise"]), (0, ["blocked"])]
)
def test_doubtful_units_get_a_warning(scale, words):
    for csi, kind in ((CHANNEL * scale, None), (GAIN * scale**2, "path_gain")):
        warnings = cellswap.solve(NETWORK, csi, kind=kind).warnings
        assert all(word in warning for word, warning in zip(words, warnings, strict=True))


@pytest.mark.parametrize(
    ("part", "fields", "message"),
    [
        ("users", {"id": "ue1"}, "duplicate id 'ue1'"),
        ("users", {"id": "a\nb"}, "printable"),
        ("users", {"streams": 3}, "at most the user's antennas"),
        ("users", {"antennas": True}, "expected a number"),
        ("users", {"antennas": {"typo": 2}}, "no band that a station uses"),
        ("users", {"allowed_base_stations": ["bs9"]}, "bs9"),
        ("base_stations", {"max_streams": 8}, "at most its antennas"),
        ("base_stations", {"tx_power_dbm": float("nan")}, "tx_power_dbm"),
        ("base_stations", {"power": 1}, "power"),
    ],
)
def test_bad_networks_are_refused(part, fields, message):
    document = NETWORK.model_dump()
    document[part][0].update(fields)
    with pytest.raises(pydantic.ValidationError, match=message):
        cellswap.Network.model_validate(document)


def test_a_carrier_in_gigahertz_is_refused():
    with pytest.raises(pydantic.ValidationError, match="carrier_hz"):
        plain_network(1, 1, 2, carrier_hz=73)


def test_importing_loads_neither_the_compiler_nor_the_web():
    code = (
        "import sys, cellswap; sys.exit(any(name in sys.modules for name in ('numba', 'fastapi', 'redis')))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
