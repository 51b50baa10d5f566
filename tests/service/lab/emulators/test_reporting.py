"""The built-in emulator with users who come and go, and the replay of a log."""

from itertools import pairwise

import numpy as np
import pytest

import cellswap
from cellswap.simulation import PRESETS
from cellswap.simulation.crowd import Crowd
from tests.core.formats.logs import samples as logs
from tests.core.formats.logs.samples import plain


def test_users_come_and_go_and_report_their_serving_cell_and_the_best_three():
    scenario = PRESETS["hetnet"](3)
    crowd, slots = Crowd(scenario, 3), []
    for _ in range(40):
        reports = crowd.reports()
        slots += plain([cellswap.SlotCsi.of_reports(reports)])
        crowd.step(dict.fromkeys(reports.users, 4))
    gone = set()
    for before, after in pairwise(slots):
        gone |= before.keys() - after.keys()
        assert gone.isdisjoint(after)
        for user, (serving, heard) in after.items():
            assert heard[serving] == (heard["pico4"] if user in before else max(heard.values()))
            assert len(heard) == 3 or (len(heard) == 4 and heard[serving] == min(heard.values()))
    assert gone
    assert slots[-1].keys() - slots[0].keys()


def test_the_log_holds_what_the_service_was_sent(emulate, client, network_id, tmp_path):
    summary = emulate("--csi", "reports", "--slots", 30, "--log", tmp_path / "log.csv")
    network, history = client.get_network(network_id), list(client.history(network_id))
    slots = cellswap.read_csi(tmp_path / "log.csv", network)
    assert [slot.csi.users for slot in slots] == [decision.users for decision in history]
    assert history[0].users != history[-1].users
    for slot, decision in zip(slots, history, strict=True):
        assert cellswap.solve(network, slot.csi).utility == pytest.approx(decision.utility)
    moved = [move.user in before.users for before, after in pairwise(history) for move in after.handovers]
    assert summary["handovers"] == sum(moved) > 0
    rates = np.concatenate([decision.rates_bps_hz for decision in history])
    assert summary["total_throughput_mbps"] == pytest.approx(100 * rates.sum() / 30)


def test_a_log_in_several_files_is_replayed_with_no_network(emulate, client, network_id, tmp_path):
    files = []
    for cell in "234":
        (tmp_path / cell).write_text(logs.ns_o_ran(cell))
        files += ["--file", tmp_path / cell]
    assert emulate("--backend", "replay", *files, "--min-dwell-slots", 3)["slots"] == 2
    assert [decision.users for decision in client.history(network_id)] == [["7", "8"], ["7", "9"]]
    assert client.get_network(network_id).policy.min_dwell_slots == 3
