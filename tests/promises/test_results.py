"""`fixed`, `wcs`, `exact` and the baselines still decide what release 1.0.0 decided."""

import pytest

from tests.promises.slots import NAMES, calls, drop, outcome


@pytest.fixture(scope="module")
def recorded(released):
    results = {}
    for key, fields in released("results").items():
        name, label = key.split(": ")
        results.setdefault(name, {})[label] = fields
    assert list(results) == NAMES
    return results


@pytest.mark.parametrize("name", NAMES)
def test_a_slot_is_decided_as_released(name, recorded):
    slot = drop(name)
    options = calls(name, slot)
    for label, promised in recorded[name].items():
        today = outcome(slot.solve(**options[label]))
        for field, value in promised.items():
            if field in ("utility", "rates_bps_hz"):
                value = pytest.approx(value, rel=1e-7, abs=1e-12)
            assert today[field] == value, f"{label}: {field}"
