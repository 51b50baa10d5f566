"""The ns-3 scenario, built and run for a few simulated seconds against a real service."""

import json
import os
import re
import subprocess
import sys
from importlib import metadata
from itertools import pairwise
from pathlib import Path

import pytest

from benchmarks import ns3_curve, ns3_energy
from benchmarks.ns3_gain import A3, STRONGEST, drops_of, measure
from cellswap import CellswapError, read_network
from cellswap_service.client import Client
from cellswap_service.lab.emulators.ns3 import build
from cellswap_service.lab.emulators.ns3.scenario import QUIET_BPS, SLOT_S, Drop, Service
from tests.support.service import free_port, program, running_service

ROOT = Path(__file__).parents[4]
DROP, SLOTS = Drop("small-cells", 1), 16


@pytest.fixture(scope="module")
def wheel():
    if not list(metadata.distributions(name="ns3")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("ns3 is not installed")


@pytest.fixture(scope="module")
def ns3(wheel):
    program("g++")


@pytest.fixture(scope="module")
def under_a3(ns3):
    return list(DROP.run(SLOTS, None))


@pytest.fixture(scope="module")
def steered(ns3, service):
    with Client(service.url) as client:
        client.put_network("ns3-steered", DROP.network())
    return list(DROP.run(SLOTS, Service(service.url, "ns3-steered")))


def command(*arguments, **env):
    line = [sys.executable, "-m", "cellswap_service", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, env=os.environ | env, timeout=600)


def serving(slot):
    return {report.user: report.serving for report in slot.posted.reports}


def links(slot, but):
    return {report.user: report.rsrp_dbm for report in slot.posted.reports if report.user not in but}


def test_the_handovers_decided_are_those_carried_out(steered):
    commanded = [move for slot in steered for move in slot.decision["handovers"]]
    assert len(commanded) >= 5
    for counts in steered[-1].counts:
        assert counts.handovers == sum(move["user"] == counts.user for move in commanded)
    for slot, following in pairwise(steered):
        cells = [slot.decision["base_stations"][at] for at in slot.decision["activation"]]
        decided = dict(zip(slot.decision["users"], cells, strict=True))
        assert all(decided.get(user, cell) == cell for user, cell in serving(following).items())


def test_every_rule_gets_the_same_drop(steered, under_a3):
    assert list(map(serving, steered)) != list(map(serving, under_a3))
    # A handover shifts the times of its own user's reports.
    moved = {counts.user for run in (steered, under_a3) for counts in run[-1].counts if counts.handovers}
    ours, theirs = ([links(slot, but=moved) for slot in run] for run in (steered, under_a3))
    assert ours == theirs
    assert ours[0] != ours[-1]


@pytest.mark.parametrize("rule", ["under_a3", "steered"])
def test_data_flows_after_a_handover_which_costs_50_ms(rule, request):
    slots = request.getfixturevalue(rule)
    assert any(counts.handovers for counts in slots[-5].counts)
    for earlier, counts in zip(slots[-4].counts, slots[-1].counts, strict=True):
        assert counts.link_failures == 0
        assert counts.received_bytes > earlier.received_bytes
        lost = 0.05 * counts.handovers / (SLOTS * SLOT_S)
        assert counts.delivered_bytes == pytest.approx(counts.received_bytes * (1 - lost), abs=1)


def test_a_reckless_policy_shows_as_ping_pongs_and_link_failures(ns3, emulate):
    reckless = ["--utility", "sum_rate", "--handover-cost", 0, "--min-sinr-db", -30]
    summary = emulate("--backend", "ns3", "--preset", "small-cells", "--seed", 3, "--slots", 15, *reckless)
    assert summary["handovers"] > summary["ping_pongs"] > 0
    assert summary["link_failures"] > 0
    delivered = sum(user["delivered_bytes"] for user in summary["users"])
    assert summary["total_throughput_mbps"] == pytest.approx(8e-6 * delivered / (15 * SLOT_S))


def test_a3_needs_no_service_and_writes_a_log_that_compare_reads(under_a3, tmp_path):
    log, drop = tmp_path / "a3.csv", ["--preset", DROP.layout, "--seed", DROP.seed, "--slots", 3]
    nowhere = f"http://127.0.0.1:{free_port()}"
    done = command("emulate", "--backend", "ns3", "--a3", "--json", "--url", nowhere, "--log", log, *drop)
    assert json.loads(done.stdout)["users"] == [
        each.model_dump(exclude_none=True) for each in under_a3[2].counts
    ]
    assert "3 slots, 20 users, 5 stations" in " ".join(command("compare", log).stdout.split())


def test_a_service_that_refuses_or_dies_stops_it_with_the_cause(ns3):
    with running_service(env={"CELLSWAP_API_KEYS": "a-key-for-this-test"}) as own:
        with Client(own.url, api_key="a-key-for-this-test") as client:
            client.put_network("lte", DROP.network())
        with pytest.raises(CellswapError, match="refused a slot with 401"):
            next(DROP.run(SLOTS, Service(own.url, "lte")))
        slots = DROP.run(10_000, Service(own.url, "lte", "a-key-for-this-test"))
        assert next(slots).decision["slot"] == 0
    with pytest.raises(CellswapError, match=r"no service answers at|sent no reply"):
        list(slots)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--url", "https://127.0.0.1:1"], "must begin with http://"),
        (["--preset", "4x12"], "expected one of macro, small-cells"),
        (["--a3", "--handover-cost", "0"], "--handover-cost is for the service's policy"),
        (["--a3", "--slots", 10**9], "--slots is above"),
        (["--a3", "--log", ROOT / "README.md" / "log.csv"], "cannot write"),
    ],
)
def test_bad_options_are_named(ns3, arguments, words):
    done = command("emulate", "--backend", "ns3", *arguments)
    assert (done.returncode, done.stdout) == (1, "")
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_without_the_wheel_the_extra_is_named(monkeypatch):
    monkeypatch.setattr(sys, "path", [])
    with pytest.raises(CellswapError, match=r"ns3 is not installed.*\[ns3\]"):
        build.built_scenario()


def test_without_a_compiler_it_is_named(wheel, tmp_path):
    done = command("emulate", "--backend", "ns3", "--a3", PATH=str(tmp_path), XDG_CACHE_HOME=str(tmp_path))
    assert done.stderr.startswith("cellswap: g++ is not on PATH")


@pytest.mark.slow
def test_the_manuals_build_by_hand(ns3, service, client, tmp_path):
    program("curl")
    (script,) = re.findall(r"```sh\n(NS3=.*?)```", (ROOT / "docs/ns3.md").read_text(), re.S)
    (tmp_path / "app").symlink_to(ROOT / "app")
    env = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "no_proxy": "127.0.0.1",
    }
    script = script.replace("http://127.0.0.1:8000", service.url)
    printed = subprocess.check_output(["sh", "-ec", script], cwd=tmp_path, env=env)
    activations = [json.loads(line)["decision"]["activation"] for line in printed.splitlines()]
    assert activations == [decision.activation for decision in client.history("by-hand")]
    assert len(activations) == 5


def test_the_benchmark_reuses_only_runs_with_the_same_settings(ns3, service, tmp_path):
    first = measure(drops_of([1]), {"ours": {}}, 2, service.url, tmp_path)
    written = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    second = measure(drops_of([1]), {"ours": {"utility": "sum_rate"}}, 2, service.url, tmp_path)
    assert [second[scheme] == first[scheme] for scheme in (A3, STRONGEST, "ours")] == [True, True, False]
    assert written == {path: path.stat().st_mtime_ns for path in written}
    assert (len(written), len(list(tmp_path.iterdir()))) == (6, 8)


def test_the_example_network_has_the_scenarios_settings_and_the_curve_that_ns3_delivers(ns3):
    example, own = read_network(ROOT / "examples/ns3_network.json"), DROP.network()
    assert example.model_dump(exclude={"base_stations"}) == own.model_dump(exclude={"base_stations"})
    curve = dict(zip(own.link_curve.sinr_db, own.link_curve.bps_hz, strict=True))
    assert ns3_curve.swept([-4, 16]) == [curve[-4], curve[16]]


def test_cells_sleep_unheard_and_the_traffic_still_arrives(ns3, service, client):
    drop = Drop("two-bands", 1, QUIET_BPS)
    network = drop.network()
    client.put_network("ns3-quiet", network)
    slots = list(drop.run(8, Service(service.url, "ns3-quiet")))
    asleep = set.intersection(*(set(slot.decision["asleep"]) for slot in slots[3:]))
    assert len(asleep) >= 3
    assert asleep.isdisjoint(cell for report in slots[-1].posted.reports for cell in report.rsrp_dbm)
    for station, before, after in zip(network.base_stations, slots[3].cells, slots[-1].cells, strict=True):
        assert (after == before) == (station.id in asleep)
    offered = sum(counts.offered_bytes for counts in slots[-1].counts)
    assert 8 * offered / (8 * SLOT_S) == pytest.approx(30 * QUIET_BPS, rel=0.03)
    run = ns3_energy.run_of(network, slots)
    assert run.delivered > 0.95
    assert run.watts == pytest.approx(slots[-1].decision["power_w"], rel=0.05)


def test_a_cell_on_another_band_is_heard_and_does_not_interfere(ns3):
    *_, last = Drop("two-bands", 0).run(2, None)
    (report,) = (report for report in last.posted.reports if report.user == "ue10")
    assert report.serving == "cell9"
    # Were the macro cell on its band, this user's SINR would be 3 dB and its rate at most 0.8 bit/s/Hz.
    assert report.rsrp_dbm["cell9"] - report.rsrp_dbm["cell1"] == 3
    sharing = sum(each.serving == "cell9" for each in last.posted.reports)
    assert 8 * last.counts[9].received_bytes / (2 * SLOT_S) / 1.08e6 * sharing > 2


def test_the_greedy_rule_saves_watts_in_the_benchmark(ns3):
    runs = ns3_energy.measure(ns3_energy.drops_of([0], "quiet"), "quiet", {}, 2)
    (awake,), (greedy,) = (runs[name].values() for name in (ns3_energy.ALL_AWAKE, ns3_energy.GREEDY))
    assert awake.asleep == pytest.approx(0)
    assert 7 * 260 < awake.watts < 7 * 300
    assert greedy.asleep >= 2
    assert greedy.watts < awake.watts - 150


def test_the_summary_of_standing_users_has_traffic_and_watts(ns3):
    done = command("emulate", "--backend", "ns3", "--a3", "--preset", "hexagon", "--slots", 2)
    assert re.search(r"Traffic +\d+\.\d% of that offered.*\nPower +1,9\d\d W, with 0.0 stations", done.stdout)
