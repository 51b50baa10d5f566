"""The replay is fair: late decisions, one world, and no gain from noise."""

import json
from math import log2

import numpy as np
import pytest

import cellswap
from tests.core.formats.samples import LOSS, NETWORK, H, npy
from tests.service.lab.compare.logs import crowd, of_table, rows, timed

USER_MEAN = "user_geometric_mean_bps_hz"
OPEN = {
    "bandwidth_hz": 2e7,
    "multiplexing": "time",
    "default_user": {},
    "base_stations": [{"id": "a"}, {"id": "b"}],
}


def sum_rates(run, log, *options, **more):
    found = run(log, "--json", *options, **more)[0]
    return {name: each["sum_rate_bps_hz"] * found["slots"] for name, each in found["schemes"].items()}


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_late_decisions_and_interruptions_against_a_literal_loop(run, delay):
    sinr_db = crowd(1, slots=20, users=5, noise_db=4)
    vectors = np.r_[np.zeros((delay, 5), int), sinr_db.argmax(axis=2)][:20]
    has_moved = np.diff(vectors, axis=0, prepend=0) != 0
    rates = np.array(
        [
            [log2(1 + 10 ** (table[user, at] / 10)) / (vector == at).sum() for user, at in enumerate(vector)]
            for table, vector in zip(sinr_db, vectors, strict=True)
        ]
    )
    means = (rates * np.where(has_moved, 1 - 0.05 / 0.2, 1)).mean(axis=0)
    log = timed(of_table(sinr_db, 0, 0.2 * np.indices((20, 5))[0]))
    found = run(log, "--json", "--delay-slots", delay)[0]["schemes"]["strongest"]
    assert found["handovers"] == has_moved.sum()
    assert found["geometric_mean_bps_hz"] == pytest.approx(np.exp(np.log(rates).mean()))
    assert found[USER_MEAN] == pytest.approx(np.exp(np.log(means).mean()))
    assert found["user_cell_edge_bps_hz"] == pytest.approx(np.percentile(np.repeat(means, 20), 5))


def test_an_interruption_may_outlast_a_slot_and_needs_a_clock(run):
    log = [row for slot in range(10) for row in rows(slot, "u", "ab"[slot > 2], a=4, b=4)]
    found = run(timed(log), "--json", "--interruption-s", 2.5)[0]["schemes"]["recorded"]
    assert (found[USER_MEAN], found["geometric_mean_bps_hz"]) == pytest.approx((3, 4))
    found, notes = run(log, "--json", "--interruption-s", 2.5)
    assert found["schemes"]["recorded"][USER_MEAN] == pytest.approx(4)
    assert "There is no clock, so the time that handovers cost is left out" in notes


def test_users_count_by_the_slots_in_which_they_are_present(run):
    log = [row for slot in range(4) for row in rows(slot, "long", "a", a=8)] + rows(3, "brief", "b", b=1)
    assert run(log, "--json")[0]["schemes"]["recorded"][USER_MEAN] == pytest.approx(8 ** (4 / 5))


def test_a_user_who_comes_back_starts_on_its_recorded_cell(run):
    log = [row for slot in range(30) for row in rows(slot, "other", "c", c=1)]
    log += rows(0, "u", "a", a=2, b=9) + rows(1, "u", "a", a=2, b=9) + rows(20, "u", "a", a=5, b=1)
    assert sum_rates(run, log)["strongest"] == pytest.approx(30 + 2 + 9 + 5)


@pytest.mark.parametrize(("last", "weakest", "scored"), [(6, 3, 3), (6, 7, 6)])
@pytest.mark.parametrize("hold", [0, 2])
def test_a_link_no_longer_reported_has_its_last_value_and_at_most_the_weakest(
    run, last, weakest, scored, hold
):
    log = rows(0, "u", "a", a=2, b=last) + rows(1, "u", "a", a=8, c=weakest)
    assert sum_rates(run, log, "--hold-slots", hold)["strongest"] == pytest.approx(2 + scored)


def test_the_weakest_path_loss_is_the_highest(run):
    def log(*slots):
        lines = ({"user": "u", "serving": "a", "path_loss_db": each} for each in slots)
        return "\n".join(json.dumps({"reports": [line]}) for line in lines)

    dropped = sum_rates(run, log({"a": 100, "b": 80}, {"a": 90, "c": 110}))
    told = sum_rates(run, log({"a": 100, "b": 80}, {"a": 90, "b": 110, "c": 110}))
    assert dropped["strongest"] == pytest.approx(told["strongest"])


@pytest.mark.parametrize(
    ("ahead_db", "handovers"),
    [([3, 3, 0, 0], 1), ([3, 2.9, 3, 0], 0), ([9, 0, 9, 0], 0), ([0, 0, 9, 9], 0)],
)
def test_a3_needs_3_db_in_two_slots_running(run, ahead_db, handovers):
    log = of_table(np.array([[[10, 10 + each]] for each in ahead_db]), 0)
    assert run(log, "--json")[0]["schemes"]["a3"]["handovers"] == handovers


def noise(seed, how):
    """No link is better than another on average, and the recorded cells are balanced."""
    rng, times = np.random.default_rng(seed), np.indices((40, 9))[0].astype(float)
    sinr_db = rng.normal(10, 6, (40, 9, 3))
    if how == "lost":
        sinr_db[rng.random((40, 9)) < 0.3] = np.nan
    if how == "repeated":
        sinr_db = sinr_db[:14].repeat(3, axis=0)[:40]
    return of_table(sinr_db, np.arange(9) % 3, times)


@pytest.mark.parametrize("how", [pytest.param("plain", marks=pytest.mark.slow), "lost", "repeated"])
def test_noise_shows_no_gain(run, how):
    def gain(seed, *options):
        return run(noise(seed, how), "--json", *options)[0]["gains"]["recorded"]

    gains = [gain(seed) for seed in range(10)]
    assert sum((each["low"] or 0) > 0 for each in gains) <= 1
    assert abs(np.mean([each["gain"] for each in gains])) < 0.03
    assert gain(0, "--delay-slots", 0)["gain"] > 0.2


@pytest.mark.parametrize("options", [[], ["--slot-s", 0.25]])
def test_a_staggered_log_gives_the_answer_of_its_aligned_twin(run, options):
    sinr_db, (slot, user) = crowd(2, noise_db=3), np.indices((36, 12))
    aligned = run(timed(of_table(sinr_db, 0)), "--json")[0]
    staggered, notes = run(timed(sorted(of_table(sinr_db, 0, slot + user % 4 / 4))), "--json", *options)
    for name, figures in aligned["schemes"].items():
        assert staggered["schemes"][name][USER_MEAN] == pytest.approx(figures[USER_MEAN], rel=0.04)
    assert ("reports from 3.0 of the 12 users" in notes) == bool(options)
    assert "understates" not in notes


def test_slots_that_are_nearly_empty_are_pointed_out_if_nobody_is_held(run):
    slot, user = np.indices((36, 12))
    log = timed(sorted(of_table(crowd(2), 0, slot + user % 4 / 4)))
    assert "understates the load" in run(log, "--slot-s", 0.25, "--hold-slots", 0).splitlines()[0]


def test_its_own_policy_fills_what_neither_the_network_nor_a_flag_sets(run, tmp_path):
    def said(policy, *options):
        network = OPEN | policy
        (tmp_path / "given.json").write_text(json.dumps(network))
        return run(rows(0, "u", "a", a=1), "--network", tmp_path / "given.json", *options)

    assert said({}).splitlines()[-2:] == run(rows(0, "u", "a", a=1)).splitlines()[-2:]
    both = said({"policy": {"utility": "sum_rate", "handover_cost": 0}}, "--handover-margin-db", 5)
    assert "for sum_rate, with a handover margin of 5 dB, a handover cost of 0 " in both


def test_recorded_cells_that_the_network_forbids_are_left_out_whole(run):
    network = cellswap.Network(**OPEN | {"default_user": {"allowed_base_stations": ["a"]}})
    log = rows(0, "u", "a", a=2, b=3) + rows(1, "u", "b", a=2, b=3)
    found, notes = run(log, "--json", network=network)
    assert list(found["gains"]) == ["strongest", "a3"]
    assert "forbids the recorded cells in slot 1: 'u' cannot use 'b'" in notes


@pytest.mark.parametrize("multiplexing", ["time", "spatial"])
def test_users_whom_quotas_leave_out_take_turns_under_every_rule(run, multiplexing):
    stations = [{"id": name, "max_streams": 1} for name in "ab"]
    network = cellswap.Network(**OPEN | {"base_stations": stations, "multiplexing": multiplexing})
    reports = [{"user": user, "snr_db": {"a": 20, "b": 15 - at}} for at, user in enumerate("uvw")]
    found = run("\n".join([json.dumps({"reports": reports})] * 12), "--json", network=network)[0]
    assert all(each["user_cell_edge_bps_hz"] > 0 for each in found["schemes"].values())
    assert sum(each["after"] for each in found["mean_users"].values()) == pytest.approx(2)


@pytest.mark.parametrize("policy", [{}, {"adapt_streams": True}, {"algorithm": "max_sinr_shared"}])
def test_a_decision_on_matrices_keeps_its_rates_while_the_channel_stands(run, policy):
    network = cellswap.Network(**NETWORK.model_dump() | {"policy": policy})
    result = cellswap.solve(network, H)
    found = sum_rates(run, npy([H, H, H]), "--axes", "tkjnm", network=network)
    assert found["cellswap"] == pytest.approx(found["strongest"] / 3 + 2 * sum(result.rates_bps_hz))


def test_a_table_whose_link_is_blocked_before_the_decision_acts(run):
    blocked = LOSS.astype(float)
    blocked[0, cellswap.solve(NETWORK, LOSS, kind="path_loss_db").activation[0]] = np.inf
    printed = run(npy([LOSS, blocked]), "--axes", "tkj", "--kind", "path_loss_db", network=NETWORK)
    (row,) = (line.split() for line in printed.splitlines() if line.startswith(" cellswap"))
    assert "Unserved" in printed
    assert row[-1] == "1"


@pytest.mark.parametrize(
    ("other_db", "start"), [(-7, "The answer depends on your radio"), (9, "cellswap would")]
)
def test_a_gain_that_needs_links_too_weak_for_control_is_not_promised(run, other_db, start):
    sinr_db = np.random.default_rng(0).normal([10, other_db], 0.3, (16, 30, 2))
    found, notes = run(of_table(sinr_db, 0), "--json")
    assert found["gains"]["recorded"]["low"] > 0
    assert (found["cautious_gain"]["gain"] > 0) == (other_db > -4)
    assert notes.startswith(start)
