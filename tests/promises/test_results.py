"""`fixed`, `wcs`, `exact` and the baselines still decide what earlier releases decided."""

import pytest

from tests.promises.slots import CASES, outcome


@pytest.fixture(scope="module")
def recorded(released):
    results = {}
    for release in CASES:
        for key, fields in released("results", release).items():
            name, label = key.split(": ")
            results.setdefault((release, name), {})[label] = fields
    return results


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in CASES for name in CASES[release][0]]
)
def test_a_slot_is_decided_as_released(release, name, recorded):
    slot, options = CASES[release][1](name)
    for label, promised in recorded[release, name].items():
        today = outcome(slot.solve(**options[label]))
        for field, value in promised.items():
            if field in ("utility", "rates_bps_hz"):
                value = pytest.approx(value, rel=1e-7, abs=1e-12)
            assert today[field] == value, f"{label}: {field}"
