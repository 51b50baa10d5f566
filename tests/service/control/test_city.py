"""Networks too large for a table of users x stations."""

import csv
import io
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import cellswap
from benchmarks.city import city_network, city_reports, following
from cellswap.formats.report_list import as_report_list
from cellswap_service.client import Client, RejectedError
from cellswap_service.client.bodies import csi_request
from tests.support.api import client_of, metric, new_open_network, npy, post_slot, problem, reports
from tests.support.service import running_service


@pytest.fixture
def typed(service):
    with closing(Client(service.url)) as client:
        yield client


@pytest.mark.parametrize(
    "is_listed", [False, pytest.param(True, marks=pytest.mark.slow)], ids=["open", "listed"]
)
def test_the_defaults_take_5000_stations_and_100000_users(client, typed, is_listed):
    slot, name = city_reports(5000, 100_000), f"largest-{is_listed}"
    listed = {"users": [{"id": user} for user in slot.users], "default_user": None}
    path, restarts = f"/v1/networks/{name}", metric(client, "restarts_total")
    typed.put_network(name, city_network(5000, **listed if is_listed else {}))
    if is_listed:
        assert typed.decide(name, slot).solver.optimal
        dense = client.post(f"{path}/slots?kind=snr_db", content=npy(np.zeros((2, 2))))
        assert "send reports" in problem(dense, 413, "too-large")
    else:
        assert post_slot(client, path, {"reports": as_report_list(slot)})["solver"]["optimal"]
    assert "use wcs_plus" in problem(
        client.post(f"{path}/slots?algorithm=wcs", json=reports(0)), 413, "too-large"
    )
    for query in ("", "?last=1"):
        assert "association/sparse" in problem(client.get(f"{path}/association{query}"), 422, "invalid")
    assert typed.sparse_association(name).station_index == typed.decision(name).activation
    assert metric(client, "restarts_total") == restarts
    typed.delete_network(name)


def test_large_reports_travel_as_arrays_and_are_decided_as_the_library_decides(typed):
    network, slot = city_network(300, policy={"utility": "proportional_fair"}), city_reports(300, 1500)
    slot.serving = [None if k % 3 else f"cell{k % 300}" for k in range(1500)]
    positions = np.arange(3000.0).reshape(-1, 2)
    options = dict.fromkeys(("axes", "start", "missing", "columns"))
    assert b"user_index.npy" in csi_request("", slot, None, None, options).body
    typed.put_network("arrays", network)
    decision = typed.decide("arrays", slot, user_positions_m=positions, slot=0)
    assert decision.to_rows() == cellswap.solve(network, slot).to_rows()
    assert decision.user_positions_m == positions.tolist()
    assert typed.decide("arrays", slot, user_positions_m=positions, slot=0) == decision
    with pytest.raises(RejectedError, match=r"reports\[0\].user"):
        typed.decide("arrays", replace(slot, users=["a\0", *slot.users[1:]]))


def test_the_sparse_association_is_the_matrix_without_its_zeros(client):
    path = new_open_network(client)
    for seed in range(8):
        post_slot(client, path, reports(seed, ["=A1", "b"] if seed % 4 == 3 else None))
    for query in ("", "?last=5", "?from=1&to=2", "?from=99"):
        dense, sparse = (client.get(f"{path}/association{form}{query}").json() for form in ("", "/sparse"))
        matrix = dense.pop("matrix")
        entries = [(k, j, share) for k, row in enumerate(matrix) for j, share in enumerate(row) if share]
        assert list(zip(*map(sparse.pop, ("user_index", "station_index", "shares")), strict=True)) == entries
        assert sparse == dense
        text = client.get(f"{path}/association/sparse{query}", headers={"Accept": "text/csv"}).text
        assert list(csv.reader(io.StringIO(text))) == [["user", "station", "share"]] + [
            [dense["users"][k].replace("=", "'="), f"bs{j}", str(share)] for k, j, share in entries
        ]


def test_a_range_of_a_city_agrees_with_its_running_sums(typed):
    typed.put_network("range", city_network(1000))
    slot = city_reports(1000, 30_000)
    for seed in range(5):
        typed.decide("range", slot := following(slot, seed))
    whole, ranged = typed.sparse_association("range"), typed.sparse_association("range", last=5)
    assert ranged.mean_rates_bps_hz == pytest.approx(whole.mean_rates_bps_hz)
    assert replace(ranged, slots_present=None, mean_rates_bps_hz=whole.mean_rates_bps_hz) == whole
    assert min(whole.shares) == 0.2
    typed.delete_network("range")


def test_what_is_held_counts_towards_the_limits():
    limits = {"CELLSWAP_MAX_USERS": "6", "CELLSWAP_MAX_DENSE_USERS": "4", "CELLSWAP_MAX_LINKS": "12"}
    with running_service(env=limits) as service, client_of(service) as client:
        path = new_open_network(client, policy={"hold_slots": 5})

        def refusal(users, stations, **options):
            reply = client.post(f"{path}/slots", json=reports(0, users, stations), params=options)
            return problem(reply, 413, "too-large")

        all_three = ("bs0", "bs1", "bs2")
        assert "send less, or raise CELLSWAP_MAX_LINKS" in refusal("abcde", all_three)
        post_slot(client, path, reports(0, "abc", (*all_three, "unknown", "stranger")))
        assert "lower hold_slots from 5, or raise CELLSWAP_MAX_USERS" in refusal("defg", ["bs0"])
        assert "lower hold_slots from 5, or raise CELLSWAP_MAX_LINKS" in refusal("de", ["bs0", "bs1"])
        assert "lower hold_slots from 5, or raise CELLSWAP_MAX_DENSE" in refusal(
            "de", ["bs0"], algorithm="wcs"
        )
        assert post_slot(client, path, reports(0, "adef", ["bs0"]))["users"] == list("adefbc")
        assert post_slot(client, path, reports(0, "xyz"), hold_slots=0)["users"] == list("xyz")
