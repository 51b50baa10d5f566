"""The handover margin, smoothing and holding, on slots small enough to work out by hand."""

import dataclasses
import json
import math

import numpy as np
import pytest

import cellswap
from cellswap import History, InvalidInputError, Network
from tests.core.model.test_reports import FIELDS, ON_A, ON_B, OPEN, moves, reports, run


def bps_hz(sinr_db):
    return math.log2(1 + 10 ** (sinr_db / 10))


@pytest.mark.parametrize("algorithm", ["wcs_plus", "exact"])
@pytest.mark.parametrize(("lead_db", "station"), [(1.9, 0), (2.1, 1)])
def test_a_neighbour_must_beat_the_margin_and_figures_are_those_measured(algorithm, lead_db, station):
    slot = reports({"x": {"a": 10, "b": 10 + lead_db}}, {"x": "a"})
    result = cellswap.solve(OPEN, slot, algorithm=algorithm, handover_margin_db=2)
    assert (result.activation, result.rates_bps_hz) == (
        [station],
        pytest.approx([bps_hz(10 + station * lead_db)]),
    )
    assert result.solver.gain == pytest.approx(result.utility / bps_hz(10 + lead_db) - 1)


def test_the_baselines_ignore_the_margin():
    slot = reports({"x": {"a": 10, "b": 11}}, {"x": "a"})
    assert cellswap.solve(OPEN, slot, algorithm="max_sinr", handover_margin_db=9).activation == [1]


def test_smoothing_is_in_decibels_and_starts_from_the_first_value():
    results = run(*(reports({"x": {"a": value}}) for value in (0, 20, 20)), smoothing=0.75)
    assert [result.utility for result in results] == pytest.approx([bps_hz(0), bps_hz(5), bps_hz(8.75)])


def test_a_silent_user_loads_its_station_for_as_long_as_it_is_held():
    slots = [
        reports({"x": ON_A, "y": ON_A, "z": ON_B}),
        reports({"z": ON_B}),
        reports({"new": ON_A}),
        reports({}),
        reports({}),
    ]
    results = run(*slots, hold_slots=2)
    assert ["".join(result.user_ids) for result in results] == ["xyz", "zxy", "newzxy", "newz", "new"]
    assert [result.load for result in results] == [[2, 1], [2, 1], [3, 1], [1, 1], [1, 0]]


def test_a_link_that_is_not_reported_keeps_its_user_until_it_lapses():
    results = run(reports({"x": ON_A}), *[reports({"x": {"b": 3}})] * 3, hold_slots=2)
    assert list(map(moves, results)) == [[], [], [], [("x", "a", "b")]]


def test_a_change_of_kind_starts_afresh():
    slots = reports({"x": ON_A, "y": ON_A}), reports({"x": {"b": 2e7}}, kind="link_rate_bps")
    assert [
        (row["user"], row["rate_bps_hz"]) for row in run(*slots, smoothing=0.5, hold_slots=3)[1].to_rows()
    ] == [("x", 1)]


def test_the_state_survives_json_and_a_revision_that_drops_a_station_and_a_user():
    (first,) = run(reports({"x": ON_A, "y": ON_A, "gone": ON_B}), hold_slots=1)
    saved = History(**json.loads(json.dumps(dataclasses.asdict(History.after(first)))))
    revised = FIELDS | {"base_stations": [{"id": "c"}, {"id": "b"}], "users": [{"id": "y"}, {"id": "x"}]}
    result = cellswap.solve(revised, reports({"y": {"c": 9}}), history=saved, hold_slots=1)
    assert (result.user_ids, moves(result)) == (["y", "x"], [("y", "a", "c"), ("x", "a", "b")])


def test_the_state_is_bounded_by_the_links_held():
    history, sizes = None, []
    for slot in range(12):
        result = cellswap.solve(
            OPEN, reports({f"u{slot}": ON_A}), history=history, smoothing=0.5, hold_slots=2
        )
        history = History.after(result, history)
        sizes.append(len(history.tracked_links))
    assert sizes[0] < sizes[2] == sizes[-1]
    assert (
        History.after(cellswap.solve(OPEN, reports({"x": ON_A}), history=history), history).tracked_links
        is None
    )


def test_a_start_may_leave_out_those_who_are_held():
    history = History.after(run(reports({"x": ON_A, "y": ON_B}), hold_slots=1)[0])
    options = {"history": history, "hold_slots": 1, "algorithm": "fixed"}
    vectors = [
        cellswap.solve(OPEN, reports({"x": ON_A}), start=start, **options).activation
        for start in ([1], [1, 0])
    ]
    assert vectors == [[1, 1], [1, 0]]


def test_a_faulty_value_cannot_hide_in_a_mean():
    with pytest.raises(InvalidInputError, match="user 'x' at station 'a': received 400"):
        run(reports({"x": {"a": 1}}), reports({"x": {"a": 400}}), smoothing=0.9)


@pytest.mark.parametrize("text", ["", "sinr_db:AAAA", "other:", "sinr_db:%", 7])
def test_a_damaged_state_is_refused_by_name(text):
    history = dataclasses.replace(History.after(run(reports({"x": ON_A}))[0]), tracked_links=text)
    with pytest.raises(InvalidInputError, match="tracked_links"):
        cellswap.solve(OPEN, reports({"x": ON_A}), history=history, hold_slots=1)


def test_settings_that_cannot_apply_are_ignored_with_a_warning():
    network = Network(**FIELDS | {"base_stations": [{"id": "a", "tx_power_dbm": 30}]}, users=[{"id": "x"}])
    options = {"smoothing": 0.5, "hold_slots": 2}
    matrices = cellswap.solve(network, np.full((1, 1, 1, 1), 1e-5 + 0j), **options)
    table = cellswap.solve(network, np.array([[90.0]]), kind="path_loss_db", **options)
    assert [[warning.split()[0] for warning in each.warnings] for each in (matrices, table)] == [
        ["hold_slots", "smoothing"],
        ["hold_slots"],
    ]
