"""Reports of networks too large to enumerate: against OR-Tools, HiGHS and the same slot as a table."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import cellswap
from benchmarks.city import by_or_tools, city_network, city_reports, following
from cellswap import History
from tests.core.search.test_flow import fairest_by_highs
from tests.support.slots import GOALS

STATIONS, USERS = 40, 600


def stations(**fields):
    return [{"id": f"cell{index}"} | fields for index in range(STATIONS)]


LISTED = [{"id": f"ue{index}"} for index in range(USERS)]
MIXED = [user | {"antennas": 2, "streams": 1 + index % 2} for index, user in enumerate(LISTED)]
NETWORKS = {
    "silent when idle": {"idle_power": 0, "link_curve": "nr_256qam"},
    "quotas": {"idle_power": 0.3, "base_stations": stations(max_streams=18)},
    "overload": {"base_stations": stations(max_streams=12)},
    "bands": {"idle_power": 0, "base_stations": [s | {"band": str(j % 3)} for j, s in enumerate(stations())]},
    "beams": {"multiplexing": "spatial", "precoding": "rzf", "base_stations": stations(antennas=32)},
    "unequal": {"multiplexing": "spatial", "base_stations": stations(antennas=28), "users": MIXED},
}


def as_table(reports):
    table = np.full((len(reports.users), len(reports.stations)), -np.inf)
    table[reports.user_index, reports.station_index] = reports.values
    return table


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_or_tools_from_cold_and_from_the_last_slots_loads(seed):
    network, reports = city_network(100), city_reports(100, 2500, seed)
    first = cellswap.solve(network, reports)
    second = cellswap.solve(network, following(reports), history=History.after(first))
    assert first.solver.optimal
    assert second.solver.optimal
    assert [first.utility, second.utility] == pytest.approx(
        [by_or_tools(reports), by_or_tools(following(reports))], abs=2500e-6
    )


@pytest.mark.parametrize("seed", range(12))
def test_quotas_waits_and_handover_cost_give_the_optimum_of_highs(seed):
    rng = np.random.default_rng(seed)
    seats = rng.integers(0, [12, 25, 40][seed % 3], STATIONS)
    sites = [station | {"max_streams": int(most)} for station, most in zip(stations(), seats, strict=True)]
    reports = city_reports(STATIONS, USERS, seed)
    reports = replace(reports, kind="link_rate_bps", values=10 ** (reports.values / 40 + 8))
    previous, waited = rng.integers(STATIONS, size=USERS), rng.integers([2, 5, 600][seed // 4], size=USERS)
    history = History(previous.tolist(), waited.tolist(), [0.0] * USERS, reports.users)
    result = cellswap.solve(
        city_network(STATIONS, base_stations=sites), reports, history=history, handover_cost=0.2
    )
    values = as_table(replace(reports, values=np.log(reports.values / 2e7)))
    values += np.log(np.where(previous[:, None] == range(STATIONS), 1, 0.8))
    served = [at is not None for at in result.activation]
    assert result.solver.optimal
    assert [sum(served), waited[served].sum(), result.utility] == pytest.approx(
        fairest_by_highs(values, seats, waited)
    )


@pytest.mark.parametrize("goal", GOALS[:3])
@pytest.mark.parametrize("name", NETWORKS)
def test_the_search_over_links_comes_near_the_search_of_the_table(name, goal):
    network, reports = (
        city_network(STATIONS, **{"users": LISTED} | NETWORKS[name]),
        city_reports(STATIONS, USERS, 7),
    )
    ours = cellswap.solve(network, reports, **goal)
    table = cellswap.solve(network, as_table(reports), kind="rsrp_dbm", **goal)
    scored = cellswap.solve(
        network, as_table(reports), kind="rsrp_dbm", algorithm="fixed", start=ours.activation, **goal
    )
    assert ours.rates_bps_hz == pytest.approx(scored.rates_bps_hz, rel=1e-9)
    assert len(ours.unserved) == len(table.unserved)
    assert ours.solver.baseline_utility == pytest.approx(table.solver.baseline_utility)
    if goal["utility"] == "proportional_fair":
        assert np.exp((ours.utility - table.utility) / USERS) > 0.99
    else:
        assert ours.utility / table.utility > (0.99 if goal["utility"] == "sum_rate" else 0.9)


@pytest.mark.parametrize("algorithm", ["max_sinr", "max_sinr_shared", "fractional", "wcs"])
@pytest.mark.parametrize("name", ["bands", "overload", pytest.param("unequal", marks=pytest.mark.slow)])
def test_the_papers_algorithms_decide_reports_as_they_do_a_table(name, algorithm):
    network, reports = (
        city_network(STATIONS, **{"users": LISTED} | NETWORKS[name]),
        city_reports(STATIONS, USERS),
    )
    history = History.after(cellswap.solve(network, following(reports), algorithm="max_sinr"))
    options = {"algorithm": algorithm, "history": history, "hysteresis_db": 1, "min_sinr_db": -8}
    ours, table = (
        cellswap.solve(network, csi, kind="rsrp_dbm", **options) for csi in (reports, as_table(reports))
    )
    assert (ours.activation, ours.streams, ours.unserved) == (table.activation, table.streams, table.unserved)
    assert ours.rates_bps_hz == pytest.approx(table.rates_bps_hz, rel=1e-9)


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("name", ["silent when idle", "quotas", "overload"])
def test_a_still_city_causes_no_handover_without_a_gain(name, goal):
    network, reports = city_network(STATIONS, **NETWORKS[name]), city_reports(STATIONS, USERS)
    first = cellswap.solve(network, reports, **goal)
    history = replace(History.after(first), waited_slots=[0] * USERS)
    second = cellswap.solve(network, reports, history=history, **goal)
    assert second.utility > first.utility or second.activation == first.activation


def test_the_order_of_the_rows_changes_nothing():
    network, reports = city_network(STATIONS, idle_power=0), city_reports(STATIONS, USERS)
    reports = replace(reports, values=reports.values.round())
    order = np.random.default_rng(0).permutation(len(reports.values))
    columns = {name: getattr(reports, name)[order] for name in ("user_index", "station_index", "values")}
    assert (
        cellswap.solve(network, replace(reports, **columns)).to_rows()
        == cellswap.solve(network, reports).to_rows()
    )


@pytest.mark.parametrize(
    "policy", [{}, {"algorithm": "max_sinr_shared"}, {"utility": "sum_rate", "deadline_ms": 100}]
)
def test_no_table_of_users_by_stations_is_made(policy):
    listed = [
        {"id": f"ue{index}", "allowed_base_stations": None if index else ["cell0"]} for index in range(5000)
    ]
    network, reports = city_network(4000, users=listed, idle_power=0.5), city_reports(4000, 5000)
    options = {"min_sinr_db": -9, "min_dwell_slots": 2, "smoothing": 0.5, "handover_margin_db": 1} | policy
    history = History.after(cellswap.solve(network, reports, **options))
    tracemalloc.start()
    cellswap.solve(network.model_copy(), following(reports), history=history, **options)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 4000 * 5000
