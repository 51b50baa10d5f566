"""Dwell time and hysteresis, from reports to handovers."""

import numpy as np
import pytest

import cellswap
from cellswap import History, Network
from tests.core.model.test_reports import FIELDS, ON_A, ON_B, OPEN, reports, run
from tests.support.slots import plain_network

ALGORITHMS = ["wcs_plus", "wcs", "exact", "max_sinr", "max_sinr_shared", "fractional"]
# `wcs` only swaps, so it never moves a lone user.
MOVERS = [algorithm for algorithm in ALGORITHMS if algorithm != "wcs"]


def stations(results, user="x"):
    return "".join("ab"[result.activation[result.user_ids.index(user)]] for result in results)


def liking(best, serving=""):
    """A slot for each letter: the station that `x` hears best, and the one that it says it is on."""
    return [
        reports({"x": ON_A if liked == "a" else ON_B}, None if at == " " else {"x": at})
        for liked, at in zip(best, serving.ljust(len(best)), strict=True)
    ]


DWELLS = [(1, "abaaaba"), (2, "abbaabb"), (3, "abbbaaa")]


@pytest.mark.parametrize("algorithm", MOVERS)
@pytest.mark.parametrize(("slots", "expected"), DWELLS)
def test_a_user_may_next_change_n_slots_later(algorithm, slots, expected):
    assert stations(run(*liking("abaaaba"), algorithm=algorithm, min_dwell_slots=slots)) == expected


def swapped_by_wcs(rows, slots):
    """The first user's stations, where the second hears the reverse and each station has one seat."""
    network, history, names = plain_network(2, 2, 1, streams=1, multiplexing="time"), None, ""
    for row in rows:
        options = {"kind": "sinr_db", "algorithm": "wcs", "history": history, "min_dwell_slots": slots}
        result = cellswap.solve(network, np.array([row, row[::-1]], float), **options)
        history, names = History.after(result, history), names + "ab"[result.activation[0]]
    return names


@pytest.mark.parametrize(("slots", "expected"), DWELLS)
def test_wcs_holds_back_its_swaps(slots, expected):
    assert swapped_by_wcs([[20, 3] if liked == "a" else [3, 20] for liked in "abaaaba"], slots) == expected


def test_wcs_lets_held_users_leave_links_that_are_gone():
    assert swapped_by_wcs([[20, 3], [3, 20], [5, -np.inf]], 9) == "aba"


@pytest.mark.parametrize(
    ("best", "serving", "expected"),
    [
        ("baaa", "abbb", "bbba"),  # It happened.
        ("babb", "aaab", "babb"),  # It failed, so nothing holds the user.
        ("aaaa", "abbb", "abba"),  # Nobody commanded it.
        ("baaaab", "abbbbb", "bbbaab"),  # A failure does not restart the count of the change before.
    ],
)
def test_only_a_change_that_really_happened_counts(best, serving, expected):
    assert stations(run(*liking(best, serving), min_dwell_slots=3)) == expected


def test_dwell_follows_the_id_and_holds_for_tables_too():
    slots = [{"x": ON_A, "y": ON_A}, {"y": ON_A, "x": ON_B}, {"new": ON_A, "x": ON_A, "y": ON_B}]
    results = run(*map(reports, slots), min_dwell_slots=3)
    assert (stations(results), stations(results, "y")) == ("abb", "aab")

    closed, history, vectors = Network(**FIELDS, users=[{"id": "x"}]), None, []
    for row in [20, 3], [3, 20], [20, 3], [20, 3]:
        result = cellswap.solve(closed, np.array([row]), kind="sinr_db", history=history, min_dwell_slots=2)
        history = History.after(result, history)
        vectors += result.activation
    assert vectors == [0, 1, 1, 0]


@pytest.mark.parametrize("algorithm", MOVERS)
def test_a_held_user_leaves_a_link_that_is_gone(algorithm):
    slots = [*liking("ab"), reports({"x": {"a": 5}})]
    assert stations(run(*slots, algorithm=algorithm, min_dwell_slots=9)) == "aba"


@pytest.mark.parametrize("algorithm", ["wcs_plus", "wcs", "exact"])
def test_a_held_user_makes_way_for_one_who_would_go_unserved(algorithm):
    seats = {"base_stations": [{"id": name, "max_streams": 1} for name in "ab"]}
    slots = [*liking("ab"), reports({"x": ON_B, "y": {"b": 5}})]
    network = Network(**FIELDS | seats, default_user={})
    assert run(*slots, network=network, algorithm=algorithm, min_dwell_slots=9)[-1].activation == [0, 1]


@pytest.mark.parametrize("algorithm", ["max_sinr", "max_sinr_shared"])
@pytest.mark.parametrize(("lead_db", "expected"), [(2.9, [0]), (3.1, [1])])
def test_another_station_must_beat_the_serving_one_by_the_hysteresis(algorithm, lead_db, expected):
    slot = reports({"x": {"a": 10, "b": 10 + lead_db}}, {"x": "a"})
    assert cellswap.solve(OPEN, slot, algorithm=algorithm, hysteresis_db=3).activation == expected
