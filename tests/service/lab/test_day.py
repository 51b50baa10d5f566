"""A day in closed loop, and the greedy rule that it is measured against."""

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import cellswap
from cellswap_service.cli.day import day
from cellswap_service.lab.day.loop import RULES, Day, run_day
from cellswap_service.lab.greedy_sleep import greedy_sleep
from tests.support.sleep import DAY_BPS, NETWORK, heard


def test_the_greedy_rule_switches_off_only_while_the_demand_fits():
    network = cellswap.Network.model_validate(NETWORK)
    (slot,) = cellswap.read_csi({"reports": heard()}, network)
    assert greedy_sleep(network, slot.csi) == [0, 0, 0]
    assert greedy_sleep(network, slot.csi, demand_bps=[DAY_BPS, DAY_BPS, None]) == [1, 1, 0]


def test_a_day_s_figures():
    is_awake = np.ones((40, 2), bool)
    is_awake[1:3, 0] = is_awake[5:30, 1] = False
    figures = Day(np.full(40, 10.0), np.full(40, 9.0), np.full(40, 500.0), is_awake, 0)
    assert (figures.energy_kwh, figures.switchings, figures.flaps) == (12, 4, 1)
    assert figures.lost == pytest.approx(0.1)


def test_stations_sleep_at_night_wake_by_evening_and_lose_little():
    ours, awake = (run_day(RULES[name], 3, 360) for name in ("cellswap", "all awake"))
    assert np.array_equal(ours.offered_bps, awake.offered_bps)
    assert awake.is_awake.all()
    count = ours.is_awake.sum(axis=1).reshape(24, -1).mean(axis=1)
    assert count[21] >= count[4] + 2
    assert ours.is_awake[:, 0].all()
    assert ours.energy_kwh < 0.8 * awake.energy_kwh
    assert ours.lost < awake.lost + 0.01


def test_the_command_prints_each_rule_and_draws(tmp_path):
    app = typer.Typer()
    app.command()(day)
    outcome = CliRunner().invoke(app, ["--slots", "24", "--plot", str(tmp_path / "day.png")])
    assert outcome.exit_code == 0, outcome.output
    assert all(name in outcome.stdout for name in RULES)
    assert (tmp_path / "day.png").read_bytes().startswith(b"\x89PNG")
