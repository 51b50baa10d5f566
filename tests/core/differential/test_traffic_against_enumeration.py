"""The same stories with demand, consumption and sleep, against the literal load-coupling model."""

import dataclasses
import json
import math

import numpy as np
import pytest

import cellswap
from cellswap import History
from cellswap.solving import traffic_searches
from tests.core.differential.rules import Memory, Problem
from tests.core.differential.story import SLOTS, Story, pick
from tests.core.differential.test_against_enumeration import SEEDS, close
from tests.reference import LoadedModel

ALGORITHMS = ["exact", "wcs_plus", "wcs_plus", "wcs_plus", "wcs", "max_sinr", "fractional"]


class TrafficStory(Story):
    def __init__(self, seed, form):
        super().__init__(seed, form)
        rng, fields, self._subbands = self.rng, self.network.model_dump(), 1
        self._snr_db, sleepy = pick(rng, -7, 10, 10, 30), pick(rng, 0, 0.7, 1)
        self._usual_bps = self.network.bandwidth_hz * pick(rng, 0.003, 0.05, 0.5)
        for station in fields["base_stations"]:
            if (may_sleep := rng.random() < sleepy) or rng.random() < 0.5:
                watts = dict(
                    zip(("asleep", "idle", "full_load"), np.sort(rng.uniform(0, 400, 3)), strict=True)
                )
                station |= {"may_sleep": may_sleep, "consumption_w": watts}
        for user in fields["users"]:
            user["demand_bps"] = self._demand(0.85)
        self.network = cellswap.Network.model_validate(fields | {"multiplexing": "time"})
        self.policy["headroom"] = pick(rng, None, None, 0, 0.2)
        self.has_sleep = any(station.may_sleep for station in self.network.base_stations)
        self._last_demands = {}

    def _demand(self, chance):
        return self._usual_bps * self.rng.lognormal() if self.rng.random() < chance else None

    def demands(self, told):
        """Those that come with the slot, of which the first user always has one, and those in force."""
        reporting = told.csi.users if self.form == "reports" else told.users
        given = [self._demand(0.3 if at else 1) for at in range(len(reporting))]
        self._last_demands |= zip(reporting, given, strict=True)
        usual = {user.id: user.demand_bps for user in self.network.users}
        return given, [self._last_demands[user] or usual[user] or math.inf for user in told.users]


@pytest.mark.parametrize("form", ["table", "reports"])
@pytest.mark.parametrize("is_enumerated", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_decision_under_demand_keeps_every_rule(seed, is_enumerated, form, monkeypatch):
    if not is_enumerated:
        monkeypatch.setattr(traffic_searches, "MOST_ENUMERATED", {"wcs_plus": 0, "exact": 0})
    story = TrafficStory(seed, form)
    algorithm, memory, history, last = ALGORITHMS[seed % len(ALGORITHMS)], Memory(), None, None
    policy = story.policy | {"algorithm": algorithm, "kind": story.kind}
    for _ in range(SLOTS):
        told = story.next_slot()
        given, demands = story.demands(told)
        result = cellswap.solve(story.network, told.csi, history=history, demand_bps=given, **policy)
        states = memory.begin(told.users, told.serving)
        check_figures(story, result, LoadedModel.of(told.model, demands), [state.station for state in states])
        if algorithm in ("exact", "wcs_plus"):
            check_search(story, result, told.model, demands, states, memory.slot, last)
        memory.end(result.activation, result.rates_bps_hz)
        history = History(**json.loads(json.dumps(dataclasses.asdict(History.after(result, history)))))
        last = result.activation


def check_figures(story, result, model, previous):
    vector, stations = result.activation, story.network.base_stations
    assert model.feasible(vector)
    assert result.rates_bps_hz == pytest.approx(model.rates(vector), rel=1e-6, abs=0)
    assert result.utilisation == pytest.approx(model.settled(vector)[0], rel=1e-6, abs=0)
    assert result.utility == close(model.utility(vector, previous=previous, **story.goal), story)
    empty = {station.id for station, on in zip(stations, model.awake(vector), strict=True) if not on}
    woken = empty - set(result.asleep)
    assert set(result.asleep) <= empty
    assert not any(model.subbands[0, :, j].any() for j, station in enumerate(stations) if station.id in woken)
    assert result.power_w == pytest.approx(model.watts(vector, woken), rel=1e-6)


def check_search(story, result, measured, demands, states, slot, last):
    policy, vector, previous = dict(story.policy), result.activation, [state.station for state in states]
    if story.has_sleep and policy["min_sinr_db"] is None:
        policy["min_sinr_db"] = -4
    all_awake = LoadedModel.of(measured, demands, all_awake=True)
    baselines = [
        (
            close(all_awake.utility(v, previous=previous, **story.goal), story),
            pytest.approx(all_awake.watts(v)),
        )
        for v in Problem(measured, policy, states, slot).baselines()
    ]
    solver = result.solver
    assert solver.baseline_utility is None or (solver.baseline_utility, solver.baseline_power_w) in baselines

    steered = measured.with_margin(previous, policy["handover_margin_db"])
    headroom = policy["headroom"] if policy["headroom"] is not None else 0.4 if story.has_sleep else 0.1
    model, problem = LoadedModel.of(steered, demands, headroom), Problem(steered, policy, states, slot)
    assert model.covers(vector, policy["min_sinr_db"])
    assert problem.service(vector) >= problem.best_service
    if problem.is_anyone_dwelling:
        if not story.has_sleep:
            assert any(vector in vectors for vectors in problem.choices())
        return
    if solver.gain is not None and not policy["handover_margin_db"] and policy["scheduler"] == "round_robin":
        assert solver.gain >= -1e-9 or problem.service(vector) > problem.best_service
    if not solver.optimal:
        return

    def utility(v):
        return model.utility(v, previous=previous, **story.goal)

    def unmet(v):
        hertz = story.network.bandwidth_hz
        return sum(
            1 - r * hertz / d for r, d, j in zip(model.rates(v), demands, v, strict=True) if j is not None
        )

    def cost(v):
        return model.watts(v) if story.has_sleep else sum(u**2 for u in model.settled(v)[0])

    rivals = [v for v in model.feasible_vectors() if model.covers(v, policy["min_sinr_db"])]
    assert problem.service(vector) == max(map(problem.service, rivals))
    rivals = [v for v in rivals if problem.service(v) == problem.service(vector)]
    assert utility(vector) == close(max(map(utility, rivals)), story)
    rivals = [v for v in rivals if utility(v) >= utility(vector) - 1e-13 * abs(utility(vector))]
    assert unmet(vector) <= min(map(unmet, rivals)) + 1e-6
    rivals = [v for v in rivals if unmet(v) <= unmet(vector) + 1e-12]
    lowest, before = min(map(cost, rivals)), [*(last or ()), *previous]
    steady = [v for v in rivals if model.awake(v) == model.awake(before)]
    if (last is not None or any(j is not None for j in previous)) and vector in steady:
        assert cost(vector) == pytest.approx(min(map(cost, steady)), rel=1e-6)
        assert 0.99 * cost(vector) <= lowest * (1 + 1e-6)
    else:
        assert cost(vector) == pytest.approx(lowest, rel=1e-6)
        assert last is None or all(cost(vector) < 0.99 * cost(v) for v in steady)
