"""Gaps, marks for "not heard", and slips of unit."""

import numpy as np
import pandas as pd
import pytest

import cellswap
from cellswap import InvalidInputError
from cellswap.simulation import PRESETS
from tests.core.formats import samples
from tests.core.formats.samples import LOSS, NETWORK, H

TIMED = NETWORK.model_copy(update={"multiplexing": "time"})
TABLES = {
    "path_loss_db": LOSS,
    "path_gain_db": -LOSS,
    "path_gain": 10 ** (-LOSS / 10),
    "rsrp_dbm": 30 - LOSS,
    "snr_db": 124 - LOSS,
    "sinr_db": 120 - LOSS,
    "link_rate_bps": 1e6 * LOSS,
}
GAPS = np.zeros(LOSS.shape, bool)
GAPS[[0, 2, 3], [1, 0, 2]] = True


def said(csi, network=TIMED, **options):
    try:
        return " ".join(cellswap.solve(network, csi, **options).warnings)
    except InvalidInputError as error:
        return str(error)


def rates(csi, **options):
    result = cellswap.solve(TIMED, csi, utility="proportional_fair", **options)
    assert result.warnings == []
    return result.rates_bps_hz


@pytest.mark.parametrize("kind", TABLES)
def test_every_way_to_say_that_a_link_is_not_heard(kind):
    table = TABLES[kind]
    expected = rates(np.where(GAPS, cellswap.model.csi.BLOCKED[kind], table), kind=kind)
    masked, with_none = np.ma.masked_array(table, GAPS), np.where(GAPS, None, table)
    for csi in (
        masked,
        list(masked),
        with_none,
        with_none.tolist(),
        pd.DataFrame(with_none).astype("Float64"),
    ):
        assert rates(csi, kind=kind) == expected
    assert rates({kind: masked}) == expected
    for mark in (np.nan, -1, 2147483647):
        assert rates(np.where(GAPS, mark, table), kind=kind, missing=mark) == expected
    assert "missing=nan" in said(np.where(GAPS, np.nan, table), kind=kind)


def test_gaps_in_channels_and_geometry():
    gaps = np.broadcast_to(GAPS[..., None, None], H.shape)
    expected, masked = rates(np.where(gaps, 0, H)), np.ma.masked_array(H, gaps)
    assert rates(masked) == rates([list(row) for row in masked]) == expected
    assert rates(np.where(gaps, np.nan, H), missing=np.nan) == expected
    assert "masked as a whole" in said(np.ma.masked_where(H.real > 0, H))
    expected = rates({"distance_m": np.where(GAPS, np.inf, LOSS), "los": LOSS > 0})
    assert rates({"distance_m": np.ma.masked_array(LOSS, GAPS), "los": LOSS > 0}) == expected
    assert rates({"distance_m": np.where(GAPS, -1, LOSS), "los": LOSS > 0}, missing=-1) == expected


def test_missing_in_text_and_in_single_precision():
    expected = np.where(GAPS, np.inf, LOSS)
    for word in ("NaN", "NA", "#N/A", "-", "999"):
        text = samples.table(np.where(GAPS, word, LOSS.astype(str)))
        samples.assert_reads(text, expected, kind="path_loss_db", missing="nan,999")
    single = np.float32(np.where(GAPS, 999.9, LOSS))
    samples.assert_reads(samples.npy(single), np.float32(expected), kind="path_loss_db", missing=999.9)
    assert "expected the number" in said(LOSS, kind="path_loss_db", missing="none")


@pytest.mark.parametrize(
    ("kind", "marks"),
    [
        ("path_loss_db", "250 999 9999 2147483647 -1 0 -999"),
        ("path_gain_db", "-250 -999 0 -1 999"),
        ("rsrp_dbm", "-200 -156 -999 -1 0 255 2147483647 -2147483648"),
        ("path_gain", "-1 1e-30 1"),
        ("snr_db", "-100 -999 99 999"),
        ("sinr_db", "-100 -999 127 2147483647"),
        ("link_rate_bps", "-1"),
    ],
)
def test_a_mark_is_called_one_and_the_remedy_works(kind, marks):
    for mark in marks.split():
        table = np.where(GAPS, float(mark), TABLES[kind])
        table[4, 0] = cellswap.model.csi.BLOCKED[kind]
        assert f'mark for "not heard": pass missing={mark} ' in said(table, kind=kind)
        assert said(table, kind=kind, missing=mark, utility="proportional_fair") == ""


@pytest.mark.parametrize(
    ("held", "given"),
    [
        ("path_gain", "path_loss_db"),
        ("path_gain", "path_gain_db"),
        ("path_gain", "rsrp_dbm"),
        ("path_gain", "snr_db"),
        ("path_loss_db", "path_gain"),
        ("path_loss_db", "path_gain_db"),
        ("path_loss_db", "rsrp_dbm"),
        ("path_loss_db", "snr_db"),
        ("path_gain_db", "path_gain"),
        ("rsrp_dbm", "path_loss_db"),
        ("rsrp_dbm", "snr_db"),
        ("snr_db", "path_gain_db"),
        ("snr_db", "path_loss_db"),
        ("link_rate_bps", "sinr_db"),
    ],
)
def test_a_mix_up_of_kinds_names_the_likely_one(held, given):
    assert held in said(TABLES[held], kind=given).partition("look like")[2]


def test_gain_over_noise_is_no_mark_and_no_gain():
    for top in (2.0, 2.4, -4.0):
        assert "kind snr_db" in said(top - 2 * (LOSS - LOSS.min()), kind="path_gain_db")
    assert "kind snr_db" in said(10 ** ((94 - LOSS) / 10), kind="path_gain")
    assert (
        "kind snr_db"
        in samples.slot(samples.mat5(gainOverNoisedB=40 - LOSS), kind="path_gain_db").warnings[0]
    )


def test_settings_in_the_wrong_unit():
    fields = NETWORK.model_dump()
    assert "100 MHz is 100e6" in said(H, fields | {"bandwidth_hz": 100})
    assert "looks like kHz" in said(H, fields | {"subcarrier_spacing_hz": 30})
    assert "Mbit/s" in said(LOSS, kind="link_rate_bps")


def test_a_user_who_is_served_where_it_hears_nothing():
    network = {
        "bandwidth_hz": 1e8,
        "multiplexing": "time",
        "base_stations": [{"id": name, "tx_power_dbm": 30} for name in "ab"],
        "users": [{"id": name} for name in "xyz"],
        "policy": {"utility": "sum_rate"},
    }
    loss = np.array([[90, 201.3], [115, 187.2], [118, 195.9]])
    for csi, kind in ((loss, "path_loss_db"), (10 ** (-loss[..., None, None] / 20) + 0j, None)):
        warning = said(csi, network, kind=kind)
        assert "2 user(s) are served far below the noise while they have a live link: 'y', 'z'" in warning
        assert "min_sinr_db" in warning
        result = cellswap.solve(network, csi, kind=kind, min_sinr_db=-10)
        assert (result.activation, result.warnings) == ([0, 0, 0], [])


def test_alpha_is_not_ignored_silently():
    assert "alpha is ignored under utility sum_rate" in said(H, alpha=2)
    fair = NETWORK.model_dump() | {"policy": {"utility": "alpha_fair", "alpha": 2}}
    assert said(H, fair) == said(H, fair, utility="min_rate") == ""


@pytest.mark.parametrize("preset", PRESETS)
def test_a_healthy_run_is_seldom_warned(preset):
    warned = []
    for seed in range(10):
        scenario = PRESETS[preset](seed)
        channel = scenario.channel()
        with np.errstate(divide="ignore"):
            whole_db = (-10 * np.log10(np.square(abs(channel)).mean(axis=(2, 3)))).round()
        warned += [said(channel, scenario.network), said(whole_db, scenario.network, kind="path_loss_db")]
    assert sum(map(bool, warned)) <= 2, warned


def two_cells(users, **fields):
    sites = [{"id": "a"}, {"id": "b"}]
    return {
        "bandwidth_hz": 2e7,
        "multiplexing": "time",
        "base_stations": sites,
        "users": [{"id": k} for k in range(users)],
    } | fields


@pytest.mark.parametrize("mean_db", [0, 8])
@pytest.mark.parametrize("kind", ["sinr_db", "snr_db"])
def test_ratios_that_were_not_converted_to_decibels_are_noticed(kind, mean_db):
    decibels = np.random.default_rng(0).normal(mean_db, 7, (20, 2))
    options = {"kind": kind, "utility": "proportional_fair"}
    assert (
        "look like linear ratios"
        in cellswap.solve(two_cells(20), 10 ** (decibels / 10), **options).warnings[0]
    )
    assert cellswap.solve(two_cells(20), decibels, **options).warnings == []
    assert cellswap.solve(two_cells(20), abs(decibels) + 1, **options).warnings == []


@pytest.mark.parametrize(
    ("fields", "options", "warns"),
    [
        ({}, {}, True),
        ({"policy": {"handover_cost": 0.1}}, {"seed": 1}, True),
        ({}, {"utility": "sum_rate"}, False),
        ({"policy": {"utility": "sum_rate"}}, {}, False),
        ({}, {"algorithm": "max_sinr"}, False),
        ({"multiplexing": "spatial"}, {}, False),
    ],
)
def test_time_sharing_with_the_default_utility_is_warned_of(fields, options, warns):
    result = cellswap.solve(two_cells(2, **fields), np.array([[20, -3], [5, 12]]), kind="snr_db", **options)
    assert ["left at sum_rate" in warning for warning in result.warnings] == [True] * warns
