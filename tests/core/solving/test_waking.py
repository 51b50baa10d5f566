"""Stations that sleep are not heard, and must still come back when they are needed."""

from itertools import pairwise

import pytest

import cellswap
from cellswap import History, InvalidInputError
from tests.support.sleep import DAY_BPS, MACRO_W, NETWORK, SMALL_W, heard

BOTH = ["west", "east"]
CROWD = {"ann": DAY_BPS, "bob": DAY_BPS, "cy": DAY_BPS / 2}


class Loop:
    """It starts after the first slot of a night."""

    def __init__(self, network=NETWORK):
        self._network, self._history = network, None
        self.asleep = []
        self.decide(heard())

    def decide(self, reports):
        result = cellswap.solve(self._network, reports, history=self._history)
        self._history, self.asleep = History.after(result, self._history), result.asleep
        return result

    def step(self, **demands_bps):
        return self.decide(heard(self.asleep, **demands_bps))


def test_they_sleep_through_a_quiet_night():
    loop = Loop()
    for _ in range(30):
        result = loop.step()
        assert (result.asleep, result.activation, result.handovers) == (BOTH, [0, 0, 0], [])
    busy_w = (MACRO_W["full_load"] - MACRO_W["idle"]) * result.utilisation[0]
    assert result.power_w == pytest.approx(MACRO_W["idle"] + busy_w + 2 * SMALL_W["asleep"])


def test_they_wake_when_traffic_is_lost_and_take_it_in_the_next_slot():
    loop = Loop()
    first = loop.step(**CROWD)
    assert (first.asleep, first.activation) == ([], [0, 0, 0])
    assert first.power_w == pytest.approx(MACRO_W["full_load"] + 2 * SMALL_W["idle"])
    second = loop.step(**CROWD)
    assert [rate * 2e7 for rate in second.rates_bps_hz] == pytest.approx(list(CROWD.values()))


def test_they_wake_one_at_a_time_before_any_traffic_is_lost():
    loop = Loop()
    results = [loop.step(ann=2.8e7, bob=2.8e7) for _ in range(3)]
    assert 0.8 < results[0].utilisation[0] < 1
    assert len(results[0].asleep) == 1
    assert (results[-1].asleep, results[-1].activation) == (["east"], [1, 1, 0])


@pytest.mark.parametrize("dear", BOTH)
def test_the_one_that_costs_the_fewest_watts_wakes_first(dear):
    stations = [
        station | {"consumption_w": MACRO_W} if station["id"] == dear else station
        for station in NETWORK["base_stations"]
    ]
    assert Loop(NETWORK | {"base_stations": stations}).step(ann=2.8e7, bob=2.8e7).asleep == [dear]


def test_a_user_with_no_link_wakes_them_all():
    loop = Loop()
    assert loop.decide([*heard(BOTH), {"user": "lost", "rsrp_dbm": {}}]).asleep == []


def test_one_that_nobody_hears_goes_back_to_sleep_after_ten_slots():
    loop = Loop()
    loop.step(**CROWD)
    assert [loop.decide(heard(BOTH)).asleep for _ in range(10)] == [[]] * 9 + [BOTH]


def test_one_that_cannot_help_is_woken_ever_more_rarely():
    def slot(asleep):
        return [*heard(asleep), {"user": "hog", "rsrp_dbm": {"macro": -80}, "demand_bps": 1e9}]

    far = {"id": "far", "band": "small", "may_sleep": True, "consumption_w": SMALL_W}
    loop = Loop(NETWORK | {"base_stations": [*NETWORK["base_stations"], far]})
    woken_in = []
    for number in range(200):
        reports = slot(loop.asleep)
        if "far" not in loop.asleep:
            reports[0]["rsrp_dbm"]["far"] = -115
        if "far" not in loop.decide(reports).asleep:
            woken_in.append(number)
    gaps = [later - earlier for earlier, later in pairwise(woken_in)]
    assert gaps == [7, 12, 22, 42, 82]


def test_a_slot_with_no_reports_wakes_nobody():
    loop = Loop()
    assert loop.decide([]).asleep == BOTH
    assert loop.step(**CROWD).asleep == []


def test_a_damaged_memory_of_sleepers_is_refused():
    history = History([0], [0], [0.0], ["ann"], sleepers={"west": {"woken_slots": -1}})
    with pytest.raises(InvalidInputError, match=r"history\.sleepers"):
        cellswap.solve(NETWORK, heard(), history=history)
