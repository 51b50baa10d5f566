"""Demand as a caller gives it, what is refused, and the answer at a deadline."""

import math

import numpy as np
import pytest

import cellswap
from benchmarks.city import city_reports
from benchmarks.traffic import against_enumeration, sleepy_network
from cellswap import InvalidInputError
from tests.support.sleep import NETWORK, NIGHT_BPS, SMALL_W, heard

LISTED = NETWORK | {"users": [{"id": "ann"}, {"id": "bob"}], "default_user": None}


def rates_bps(result):
    return [rate * NETWORK["bandwidth_hz"] for rate in result.rates_bps_hz]


@pytest.mark.parametrize("given", [[2e6, None, 3e6], {"cy": 3e6, "ann": 2e6}])
def test_a_slot_s_demand_replaces_the_network_s(given):
    expected = pytest.approx([2e6, NIGHT_BPS, 3e6])
    assert rates_bps(cellswap.solve(NETWORK, heard(), demand_bps=given)) == expected
    assert rates_bps(cellswap.solve(NETWORK, heard(ann=2e6, cy=3e6))) == expected


@pytest.mark.parametrize("bad", [0, -1, math.nan, math.inf, "fast", True])
def test_a_bad_demand_is_refused_by_name(bad):
    for call in (
        lambda: cellswap.solve(NETWORK, heard(bob=bad)),
        lambda: cellswap.solve(NETWORK, heard(), demand_bps=[1e6, bad, 1e6]),
        lambda: cellswap.solve(NETWORK | {"default_user": {"demand_bps": bad}}, heard()),
    ):
        with pytest.raises(InvalidInputError, match="demand_bps"):
            call()


@pytest.mark.parametrize(
    ("station", "field"),
    [
        ({"may_sleep": True}, "consumption_w"),
        ({"consumption_w": SMALL_W | {"asleep": 500}}, "asleep"),
        ({"consumption_w": SMALL_W | {"full_load": 1}}, "full_load"),
        ({"consumption_w": {"idle": 100}}, "consumption_w"),
    ],
)
def test_a_bad_station_is_refused_by_name(station, field):
    with pytest.raises(InvalidInputError, match=field):
        cellswap.solve(NETWORK | {"base_stations": [{"id": "macro"} | station]}, heard())


def test_matrices_and_spatial_multiplexing_are_refused_by_name():
    stations = [station | {"tx_power_dbm": 30} for station in NETWORK["base_stations"]]
    with pytest.raises(InvalidInputError, match=r"may_sleep|demand_bps"):
        cellswap.solve(LISTED | {"base_stations": stations}, np.ones((2, 3, 1, 1), complex))
    with pytest.raises(InvalidInputError, match=r"multiplexing"):
        cellswap.solve(NETWORK | {"multiplexing": "spatial"}, heard())


@pytest.mark.parametrize("demand_bps", [1e5, 2e6])
@pytest.mark.parametrize("deadline_ms", [0.01, 1, 5, None])
def test_no_deadline_gives_less_than_the_strongest_cell_with_all_awake(deadline_ms, demand_bps):
    result = cellswap.solve(sleepy_network(60, demand_bps), city_reports(60, 1500), deadline_ms=deadline_ms)
    assert result.solver.gain >= -1e-9
    assert result.solver.gain > 1e-9 or result.power_w <= result.solver.baseline_power_w


def test_the_local_search_comes_within_a_percent_of_the_fewest_watts():
    proved, reached, extra = against_enumeration(3, 7, range(30))
    assert proved == 30
    assert reached >= 27
    assert abs(extra) < 0.01
