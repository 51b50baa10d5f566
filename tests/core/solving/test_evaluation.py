"""`evaluate` against the literal reference and against `fixed`."""

import numpy as np
import pytest

import cellswap
from cellswap import History, InvalidInputError
from cellswap.simulation import grid
from cellswap.solving import opening
from tests.core.differential.story import Story
from tests.support.slots import plain_network


@pytest.mark.parametrize("form", ["matrices", "table", "reports", "links"])
@pytest.mark.parametrize("seed", range(20))
def test_any_vector_is_marked_or_scored_as_the_reference_has_it(seed, form, monkeypatch):
    if form == "links":
        monkeypatch.setattr(opening, "MOST_CELLS_SEARCHED", {})
    story = Story(seed, "reports" if form == "links" else form)
    told, rng = story.next_slot(), story.rng
    model, previous = told.model, [told.serving.get(user) for user in told.users]
    rows = rng.integers(-1, len(model.stations), (30, len(told.users)))
    vectors = [[None if at < 0 else at for at in row] for row in rows.tolist()]
    scores = cellswap.evaluate(
        model.network, told.csi, [rows, vectors][seed % 2], kind=story.kind, **story.goal
    )
    assert scores.feasible.tolist() == list(map(model.feasible, vectors))
    assert scores.served.tolist() == [len(vector) - vector.count(None) for vector in vectors]
    for vector, utility, rates in zip(vectors, scores.utility, scores.rates_bps_hz, strict=True):
        if model.feasible(vector):
            assert utility == pytest.approx(model.utility(vector, previous=previous, **story.goal))
            assert rates == pytest.approx(model.rates(vector), rel=1e-6, abs=0)
        else:
            assert (utility, np.isnan(rates).all()) == (-np.inf, True)


def test_streams_are_chosen_as_fixed_chooses_them():
    drop = grid(3, 6, seats=3, receiver="mmse")
    network, channel, vectors = drop.network, drop.channel(), [[0, 0, 1, 1, 2, 2], [2, 1, 0, 2, 1, None]]
    fixed = [
        cellswap.solve(network, channel, algorithm="fixed", start=v, adapt_streams=True) for v in vectors
    ]
    assert 1 in fixed[0].streams
    scores = cellswap.evaluate(network, channel, vectors, adapt_streams=True)
    assert scores.utility.tolist() == [result.utility for result in fixed]


def test_links_that_the_floor_or_the_dwell_time_closes_are_closed():
    network, sinr_db = plain_network(2, 1, 2, multiplexing="time"), np.array([[10, -3]])
    history = History([1], [0], [1.0], origins=[0], dwelt_slots=[0])

    def feasible(**options):
        return cellswap.evaluate(network, sinr_db, [[0], [1]], kind="sinr_db", **options).feasible.tolist()

    assert feasible() == [True, True]
    assert feasible(min_sinr_db=0) == [True, False]
    assert feasible(history=history, min_dwell_slots=2) == [False, True]


@pytest.mark.parametrize(
    ("vectors", "message"),
    [
        ([0, 1], "put a single vector in a list"),
        (None, "expected rows of 2"),
        ([[0, 1], [0]], r"vectors\[1\]: received 1 entries"),
        ([[-1, 0], [0, 2]], r"vectors\[1\]\[1\]: received 2"),
        (np.array([[0, -2]]), r"vectors\[0\]\[1\]: received -2"),
        (np.array([[0.5, 1]]), r"vectors\[0\]\[0\]: received 0.5"),
        ([["bs0", "bs1"]], "received bs0"),
    ],
)
def test_malformed_vectors_are_refused_by_place(vectors, message):
    with pytest.raises(InvalidInputError, match=message):
        cellswap.evaluate(plain_network(2, 2, 2), np.full((2, 2), 90), vectors, kind="path_loss_db")


def test_no_vectors_give_empty_arrays():
    scores = cellswap.evaluate(plain_network(2, 2, 2), np.full((2, 2), 90), [], kind="path_loss_db")
    assert (scores.utility.shape, scores.rates_bps_hz.shape) == ((0,), (0, 2))


@pytest.mark.parametrize(
    ("start", "warns"), [([0, None, None], True), ([None, 0, None], True), ([1, 0, None], False)]
)
def test_fixed_warns_if_more_users_would_fit_even_by_moving_others(start, warns):
    loss_db = np.array([[90, 95], [92, np.inf], [94, np.inf]])
    result = cellswap.solve(
        plain_network(2, 3, 2), loss_db, kind="path_loss_db", algorithm="fixed", start=start
    )
    assert ["leaves out 1 user(s) who would fit" in warning for warning in result.warnings] == [True] * warns


def test_under_demand_a_link_is_open_once_the_station_that_drowns_it_sleeps():
    watts = {"may_sleep": True, "consumption_w": {"idle": 200, "full_load": 300, "asleep": 100}}
    sites = [{"id": name} | watts for name in "ab"]
    network = {
        "bandwidth_hz": 2e7,
        "multiplexing": "time",
        "base_stations": sites,
        "users": [{"id": 0}, {"id": 1}],
    }
    snr_db, options = np.array([[30, 15], [15, 30]]), {"kind": "snr_db", "demand_bps": [1e6, 2e6]}
    scores = cellswap.evaluate(network, snr_db, [[0, 1], [0, 0], [1, 0]], **options)
    assert scores.feasible.tolist() == [True, True, False]
    assert scores.rates_bps_hz[1] == pytest.approx([0.05, 0.1])
