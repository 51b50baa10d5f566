"""Demand and sleep over HTTP, through the client, and in the history and the metrics."""

import csv
import json
import uuid

import numpy as np
import pytest

import cellswap
from cellswap_service.client import Client
from tests.support.api import metric, post_slot, problem
from tests.support.sleep import DAY_BPS, NETWORK, heard

BUSY = {"ann": DAY_BPS, "bob": DAY_BPS, "cy": DAY_BPS / 2}
DEMANDS = [{}, {}, BUSY, BUSY, {}, {}]
FIELDS = ("activation", "rates_bps_hz", "utilisation", "asleep", "power_w")


def made(client, **fields):
    path = f"/v1/networks/{uuid.uuid4().hex}"
    client.put(path, json=NETWORK | fields).raise_for_status()
    return path


def by_library():
    """Each slot's reports and result, in a loop in which those asleep are not heard."""
    history, asleep = None, []
    for demands in DEMANDS:
        result = cellswap.solve(NETWORK, reports := heard(asleep, **demands), history=history)
        history, asleep = cellswap.History.after(result, history), result.asleep
        yield reports, result


def test_sleep_and_waking_equal_the_library_s_and_are_in_the_history(client):
    path, expected = made(client), list(by_library())
    assert [len(result.asleep) for _, result in expected] == [2, 2, 0, 0, 2, 2]
    for reports, result in expected:
        decision = post_slot(client, path, {"reports": reports})
        assert [decision[name] for name in FIELDS] == [getattr(result, name) for name in FIELDS]
        assert decision["solver"]["baseline_power_w"] == result.solver.baseline_power_w
    assert client.get(f"{path}/slots/latest").json() == decision
    rows = csv.DictReader(client.get(f"{path}/slots", headers={"Accept": "text/csv"}).text.splitlines())
    assert [(float(row["power_w"]), json.loads(row["asleep"])) for row in rows] == [
        (result.power_w, result.asleep) for _, result in expected
    ]


def test_the_client_sends_demand_beside_reports_and_tables(service, client):
    users = [{"id": name} for name in ("ann", "bob")]
    open_id, listed_id = (made(client, **each).rpartition("/")[2] for each in ({}, {"users": users}))
    table = np.array([[-85.0, -60, -100], [-86, -62, -100]])
    with Client(service.url) as remote:
        decisions = [
            remote.decide(open_id, heard()[:2], demand_bps={"bob": 3e6, "ann": 2e6}),
            remote.solve(open_id, heard()[:2], demand_bps=[2e6, 3e6]),
            remote.decide(listed_id, table, kind="rsrp_dbm", demand_bps=np.array([2e6, 3e6])),
            remote.decide(listed_id, {"rsrp_dbm": table.tolist()}, demand_bps=[2e6, 3e6]),
        ]
    for decision in decisions:
        assert [rate * 2e7 for rate in decision.rates_bps_hz] == pytest.approx([2e6, 3e6])
        assert decision.asleep == ["west", "east"]
        assert decision.power_w < decision.solver.baseline_power_w


def test_the_metrics_add_up_watts_and_stations_asleep(client):
    names = ("power_decisions", "asleep_stations", "power_watts", "baseline_power_watts")
    path, before = made(client), [metric(client, f"{name}_total") for name in names]
    decision = post_slot(client, path, {"reports": heard()})
    rises = [metric(client, f"{name}_total") - was for name, was in zip(names, before, strict=True)]
    assert rises == pytest.approx([1, 2, decision["power_w"], decision["solver"]["baseline_power_w"]])


def test_a_network_with_no_demand_gets_none_of_the_new_fields(client):
    path = made(client, default_user={}, base_stations=[{"id": "macro"}, {"id": "west"}, {"id": "east"}])
    decision = post_slot(client, path, {"reports": heard()})
    assert not {"utilisation", "asleep", "power_w", "baseline_power_w"} & {*decision, *decision["solver"]}


@pytest.mark.parametrize(
    ("body", "query", "field"),
    [
        ({"reports": heard(bob=-1)}, {}, "demand_bps"),
        ({"reports": heard(bob="1e6")}, {}, "demand_bps"),
        ({"reports": heard()}, {"headroom": 1}, "headroom"),
    ],
)
def test_a_bad_value_is_refused_by_name_and_nothing_is_stored(client, body, query, field):
    path = made(client)
    reply = client.post(f"{path}/slots", json=body, params=query)
    assert field in problem(reply, 422, "invalid")
    assert client.get(f"{path}/slots/latest").status_code == 404
