"""The logs in tests/data/logs, each of a kind that is easy to misread."""

import numpy as np
import pytest

from cellswap.formats.files import open_slots
from cellswap.formats.reading import checked_reading
from tests.core.formats.samples import DATA

MRO = "user=MmeUeS1apId,serving=MR.LteScPci,station=MR.LteNcPci,rsrp_dbm=MR.LteNcRSRP"
NOISE_MW = 10 ** ((-174 + 7) / 10) * 3e4


def recorded_geometric_mean(log):
    """Shannon's rate on the serving cell, shared equally, with the carrier's other cells interfering."""
    rates = []
    for reports in (slot.csi for slot in log):
        for user, serving in enumerate(reports.serving):
            own = reports.user_index == user
            names = (reports.stations[at] for at in reports.station_index[own])
            heard = dict(zip(names, 10 ** (reports.values[own] / 10), strict=True))
            signal = heard.pop(serving)
            others = sum(heard[name] for name in heard if log.carriers.get(name) == log.carriers.get(serving))
            rates.append(np.log2(1 + signal / (others + NOISE_MW)) / reports.serving.count(serving))
    return np.exp(np.log(rates).mean())


@pytest.mark.parametrize(
    ("name", "options", "slots", "stations", "rate"),
    [
        ("handover-target-taken-for-neighbour", {}, 4, 2, 1.164),
        ("serving-cell-under-two-ids", {}, 4, 2, 4.024),
        ("serving-cell-under-two-ids", {"columns": "serving=PCI"}, 4, 2, 4.024),
        ("carrier-column-ignored", {}, 4, 4, 4.060),
        ("pci-on-two-carriers", {}, 3, 3, 1.579),
        ("staggered-reports", {"slot_s": 1}, 3, 2, 0.136),
        ("nanosecond-times", {"slot_s": 0.2}, 5, 3, 1.097),
        ("one-phone-no-user-column", {}, 4, 2, 0.984),
        ("short-rows", {}, 3, 3, 1.165),
        ("rsrp-as-3gpp-index", {"rsrp_index": "lte"}, 5, 3, 1.097),
        ("serving-and-neighbour-in-each-row", {"slot_s": 5}, 5, 3, 1.097),
        ("serving-and-neighbour-in-each-row", {"slot_s": 5, "columns": MRO}, 5, 3, 1.097),
        ("sim-slot-taken-for-time", {}, 5, 3, 0.732),
        ("sim-slot-taken-for-time", {"slot_s": 1}, 5, 3, 0.732),
    ],
)
def test_the_recorded_rate(name, options, slots, stations, rate):
    log = open_slots(DATA / "logs" / f"{name}.csv", None, checked_reading(**options))
    assert (len(log), len(log.stations)) == (slots, stations)
    assert recorded_geometric_mean(log) == pytest.approx(rate, abs=1e-3)


def test_a_log_of_the_serving_cell_says_so_first():
    log = open_slots(DATA / "logs" / "serving-only-gives-a-table.csv", None, checked_reading())
    assert log.findings[0].startswith("Only 1 of 10 reports has a second cell")
