"""The arithmetic of the benchmark on ns-3."""

import pytest

from benchmarks.ns3_gain import A3, STRONGEST, rows
from benchmarks.ns3_runs import with_settings
from cellswap import InvalidInputError, Network
from cellswap_service.lab.emulators.ns3.scenario import UserCounts


def run(*megabytes, handovers=1):
    events = {"handovers": handovers, "ping_pongs": handovers - 1, "link_failures": 0}
    return [UserCounts(user="ue", received_bytes=0, delivered_bytes=10**6 * mb, **events) for mb in megabytes]


def test_a_row_compares_geometric_means_drop_by_drop():
    ours = [run(2, 8, handovers=2), run(4, 16, handovers=2), run(1, 4, handovers=2)]
    *_, row = rows({A3: [run(1, 4)] * 3, STRONGEST: [run(2, 8)] * 3, "ours": ours}, 100)
    # The ratios are 2, 4 and 1, so the interval is 2 x 2 ^ (±4.303 / sqrt(3)).
    assert row[1:4] == ["+100.0% (-64.3% to +1019.0%)", "+100.0%", "+0.0%"]
    assert row[4].startswith("+0.0% (")
    assert row[5:] == ["+133.3%", "12, 2.00 x", "6", "0"]


def test_settings_reach_the_network_or_its_policy_and_a_misspelt_one_is_refused():
    network = Network(bandwidth_hz=1e6, base_stations=[{"id": "a"}], default_user={}, policy={"effort": 2})
    changed = with_settings(network, {"idle_power": 0.5, "handover_cost": 0.1})
    assert (changed.idle_power, changed.policy.handover_cost, changed.policy.effort) == (0.5, 0.1, 2)
    with pytest.raises(InvalidInputError, match="handover_costs"):
        with_settings(network, {"handover_costs": 0.1})
