"""The arithmetic of the benchmark of watts on ns-3."""

import pytest

from benchmarks.ns3_energy import ALL_AWAKE, GREEDY, Run, drops_of, rows
from cellswap import Network
from cellswap_service.lab.emulators.ns3.scenario import CellCounts, joules


def test_energy_follows_the_time_awake_and_the_blocks_sent():
    station = {"id": "a", "consumption_w": {"idle": 200, "full_load": 400, "asleep": 100}}
    network = Network(bandwidth_hz=1e6, base_stations=[station], default_user={}, multiplexing="time")
    # Of 6 s, it slept for 2, sent on every block for 1, and idled for 3.
    assert joules(network, [CellCounts(awake_ms=4000, resource_blocks=6000)], 25) == pytest.approx(1200)


def test_a_row_compares_drop_by_drop_and_needs_every_drop():
    drops = drops_of([0, 1], "quiet")

    def runs(*figures):
        same = {"asleep": 2, "delivered_settling": 0.5, "handovers": 1, "link_failures": 0}
        made = (Run(watts=w, delivered=d, **same) for w, d in figures)
        return dict(zip(drops, made, strict=False))

    schemes = {
        ALL_AWAKE: runs((1000, 1), (2000, 0.9)),
        GREEDY: runs((800, 1), (1600, 0.9)),
        "ours": runs((600, 0.98), (1200, 0.88)),
        "on one drop": runs((1, 1)),
    }
    *_, row = rows(schemes, drops, GREEDY)
    assert row[:4] == ["ours", "900", "-40.0% (-40.0% to -40.0%)", "-25.0% (-25.0% to -25.0%)"]
    assert row[4:] == ["2.0", "93.0%", "-2.0 (-2.0 to -2.0)", "88.0%", "50.0%", "2", "0"]
