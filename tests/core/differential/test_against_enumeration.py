"""Every rule of "The problem", with all features mixed, over several slots and at every signal level.

A new feature belongs in `story.py`, and its rule in `rules.py`. CELLSWAP_TEST_SEEDS runs more stories.
"""

import math
import os

import pytest

import cellswap
from cellswap import History
from cellswap.model.csi import Subbands
from cellswap.solving import opening
from tests.core.differential.rules import Memory, Problem
from tests.core.differential.story import SLOTS, Story
from tests.reference import Model

SEEDS = range(int(os.environ.get("CELLSWAP_TEST_SEEDS", 150)))
ALGORITHMS = ["exact", "wcs_plus", "exact", "wcs_plus", "wcs"]


def close(value, story):
    return pytest.approx(value, rel=1e-6, abs=1e-6 * (story.goal["utility"] == "proportional_fair"))


@pytest.mark.parametrize("form", ["matrices", "table", "reports", "links"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_decision_keeps_every_rule(seed, form, monkeypatch):
    if form == "links":  # As a large network's reports are decided.
        monkeypatch.setattr(opening, "MOST_CELLS_SEARCHED", {})
    story = Story(seed, "reports" if form == "links" else form)
    algorithm, policy, memory, history = ALGORITHMS[seed % len(ALGORITHMS)], story.policy, Memory(), None
    for _ in range(SLOTS):
        told = story.next_slot()
        result = cellswap.solve(
            story.network, told.csi, kind=story.kind, history=history, algorithm=algorithm, **policy
        )
        states = memory.begin(told.users, told.serving)
        measured = steered = Problem(told.model, policy, states, memory.slot)
        if policy["handover_margin_db"]:
            shifted = told.model.with_margin(measured.previous, policy["handover_margin_db"])
            steered = Problem(shifted, policy, states, memory.slot)

        assert result.user_ids == told.users
        check_figures(story, result, measured, steered)
        check_choice(story, result, steered)
        if algorithm != "wcs":
            check_baseline(story, result, measured, is_steered=steered is not measured)
        assert result.solver.optimal or algorithm != "exact" or form == "links"
        memory.end(result.activation, result.rates_bps_hz)
        history = History.after(result, history)


def adapts(story, result):
    return story.form == "matrices" and story.policy["adapt_streams"] and result.solver.algorithm != "wcs"


def check_figures(story, result, measured, steered):
    vector, model, ids = result.activation, measured.model, result.user_ids
    if adapts(story, result):
        given = [count or 1 for count in result.streams]
        model = Model(model.network, Subbands(model.subbands), given)
    assert result.rates_bps_hz == pytest.approx(model.rates(vector), rel=1e-6, abs=0)
    assert result.load == model.load(vector)
    assert result.utility == close(model.utility(vector, previous=measured.previous, **story.goal), story)
    moved = [k for k, j in enumerate(vector) if j is not None and measured.previous[k] not in (None, j)]
    assert [move.user for move in result.handovers] == [ids[k] for k in moved]
    assert [(entry.user, entry.reason) for entry in result.unserved] == [
        (ids[k], "no_capacity" if steered.has_link[k] else "no_link")
        for k, j in enumerate(vector)
        if j is None
    ]


def check_choice(story, result, problem):
    vector = result.activation
    assert vector in problem.feasible
    assert problem.service(vector) == problem.best_service
    choices = [vectors for vectors in problem.choices() if vector in vectors]
    assert choices, "a user changed station before its dwell time was over"
    if adapts(story, result):
        return
    if result.solver.optimal:
        assert problem.utility(vector) in [close(max(map(problem.utility, each)), story) for each in choices]
    if vector != problem.previous and all(problem.previous in vectors for vectors in problem.choices()):
        assert problem.utility(vector) > problem.utility(problem.previous)


def check_baseline(story, result, problem, *, is_steered):
    solver, served = result.solver, len(result.activation) - len(result.unserved)
    assert solver.baseline_utility in [
        close(problem.utility(vector), story) for vector in problem.baselines()
    ]
    if not is_steered:
        assert result.utility >= solver.baseline_utility or result.utility == close(
            solver.baseline_utility, story
        )
    if served and served == problem.best_service[0]:
        # Every rate of the baseline, grown by the gain, gives the decision's utility.
        alpha = {"proportional_fair": 1}.get(story.goal["utility"], story.goal.get("alpha", 0))
        grown = solver.baseline_utility * (1 + solver.gain) ** (1 - alpha)
        assert result.utility == close(grown + (alpha == 1) * served * math.log1p(solver.gain), story)
