"""Demand and energy, against figures worked out by hand."""

import json

import numpy as np
import pytest

import cellswap
from cellswap import CellswapError
from tests.core.formats.logs.samples import text
from tests.core.formats.samples import LOSS, NETWORK, npy
from tests.service.lab.compare.logs import HEADER, rows, timed

WATTS = {"idle": 200, "full_load": 400, "asleep": 100}
SLEEPY = cellswap.Network(
    bandwidth_hz=1e6,
    multiplexing="time",
    default_user={},
    base_stations=[
        {"id": "a", "consumption_w": WATTS},
        {"id": "b", "consumption_w": WATTS, "may_sleep": True},
    ],
    policy={"utility": "proportional_fair"},
)

SPATIAL = cellswap.Network(bandwidth_hz=1e6, default_user={}, base_stations=[{"id": "a"}, {"id": "b"}])


def two_users(slots):
    return [row for at in range(slots) for row in rows(at, "u", "a", a=5, b=1) + rows(at, "v", "b", a=4, b=5)]


def test_traffic_is_delivered_late_and_less_the_interruption(run):
    log = [row for at in range(20) for user in "uv" for row in rows(at, user, "a", a=4, b=3.9)]
    found = run(timed(log), "--json", "--demand-bps", 6e7)[0]
    recorded, ours = found["schemes"]["recorded"], found["schemes"]["cellswap"]
    assert (recorded["delivered_share"], recorded["satisfied_share"]) == pytest.approx((4 / 6, 0))
    assert ours["delivered_bps"] == pytest.approx((8e7 + 19 * 1.2e8 - 0.05 * 6e7) / 20)
    assert ours["satisfied_share"] == pytest.approx(37 / 40)
    assert found["traffic_changes"]["delivered_bps"]["low"] > 0
    assert "power_w" not in ours


def test_only_cellswap_sleeps_and_only_once_its_decision_acts(run):
    found, notes = run(timed(two_users(20)), "--json", "--demand-bps", 5e5, network=SLEEPY)
    awake_w, sleeping_w = 400 + 200 * (0.1 + 0.1), 300 + 200 * (0.1 + 0.125)
    powers = {name: each["power_w"] for name, each in found["schemes"].items()}
    ours = (awake_w + 19 * sleeping_w) / 20
    assert powers == pytest.approx(
        {"recorded": awake_w, "strongest": awake_w, "a3": awake_w, "cellswap": ours}
    )
    assert found["schemes"]["cellswap"]["energy_wh"] == pytest.approx(ours * 20 / 3600)
    assert found["traffic_changes"]["power_w"]["gain"] == pytest.approx(ours / awake_w - 1)
    assert notes.startswith("cellswap would have changed the energy by -20.5%")


def test_an_empty_station_stays_awake_under_the_other_schemes(run):
    log = [row for at in range(4) for row in rows(at, "u", "a", a=5, b=1)]
    schemes = run(log, "--json", "--demand-bps", 5e5, network=SLEEPY)[0]["schemes"]
    assert (schemes["recorded"]["power_w"], schemes["recorded"]["asleep"]) == pytest.approx((420, 0))
    assert schemes["cellswap"]["asleep"] == 0.75


def test_a_sleeping_station_must_wake_before_it_is_heard(run):
    """The demand rises in slot 10. The station wakes in 11, and takes a user in 12."""
    log = [(*row, 5e5 if row[0] < 10 else 4e6) for row in two_users(20)]
    schemes = run(text([(*HEADER, "demand_bps"), *log]), "--json", network=SLEEPY)[0]["schemes"]
    assert schemes["recorded"]["satisfied_share"] == 1
    assert schemes["cellswap"]["satisfied_share"] == pytest.approx(36 / 40)
    assert schemes["cellswap"]["asleep"] == pytest.approx(10 / 20)


def test_a_newcomer_starts_on_a_station_that_is_awake(run):
    log = two_users(6) + rows(5, "w", "b", a=4, b=6) + rows(5, "far", "b", b=6)
    ours = run(log, "--json", "--demand-bps", 1e5, network=SLEEPY)[0]["schemes"]["cellswap"]
    assert (ours["asleep"], ours["delivered_share"]) == pytest.approx((5 / 6, 13 / 14))
    assert ours["handovers"] == 1


def test_a_column_overrides_the_flag_and_a_held_user_keeps_its_demand(run):
    log = [(*row, 1e6) for row in rows(0, "u", "a", a=5)]
    log += [(*row, "") for at in range(2) for row in rows(at, "v", "a", a=5)]
    found = run(text([(*HEADER, "demand_bps"), *log]), "--json", "--demand-bps", 10, "--hold-slots", 1)[0]
    assert [each["delivered_bps"] for each in found["schemes"].values()] == pytest.approx([1e6 + 10] * 4)


def test_a_table_with_sleep_and_its_tuned_file(run, tmp_path):
    fields = NETWORK.model_dump() | {"multiplexing": "time", "policy": {"utility": "proportional_fair"}}
    for station in fields["base_stations"]:
        station |= {"consumption_w": WATTS, "may_sleep": True, "max_streams": None}
    options = [
        "--axes",
        "tkj",
        "--kind",
        "path_loss_db",
        "--demand-bps",
        1e3,
        "--tune",
        tmp_path / "out.json",
    ]
    printed = run(npy(np.stack([LOSS] * 6)), *options, network=cellswap.Network(**fields))
    assert "Power (W)" in printed
    assert json.loads((tmp_path / "out.json").read_text())["base_stations"][0]["may_sleep"]


@pytest.mark.parametrize(
    ("demand", "network", "cause"),
    [(0, None, "above 0"), ("nan", None, "above 0"), (1e6, SPATIAL, '--demand-bps needs .* "time"')],
)
def test_a_bad_demand_is_refused(run, demand, network, cause):
    with pytest.raises(CellswapError, match=cause):
        run(two_users(2), "--demand-bps", demand, network=network)
