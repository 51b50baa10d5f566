"""Open networks, slots of reports, and a history that follows users by id."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest

import cellswap
from cellswap import History, InvalidInputError, Network, Reports
from cellswap.model.layout import layout_of
from cellswap.model.slot_layout import radios_of

FIELDS = {
    "bandwidth_hz": 2e7,
    "multiplexing": "time",
    "base_stations": [{"id": "a"}, {"id": "b"}],
    "policy": {"algorithm": "max_sinr"},
}
OPEN = Network(**FIELDS, default_user={})
ON_A, ON_B = {"a": 20, "b": 3}, {"a": 3, "b": 20}


def reports(heard, serving=None, kind="sinr_db"):
    stations = list(dict.fromkeys(station for links in heard.values() for station in links))
    rows = [
        (user, stations.index(station), value)
        for user, links in enumerate(heard.values())
        for station, value in links.items()
    ]
    users, columns, values = np.array(rows, float).reshape(-1, 3).T
    cells = serving and [serving.get(user) for user in heard]
    return Reports(kind, list(heard), stations, users.astype(int), columns.astype(int), values, cells)


def run(*slots, network=OPEN, **policy):
    history, results = None, []
    for slot in slots:
        results.append(cellswap.solve(network, slot, history=history, **policy))
        history = History.after(results[-1], history)
    return results


def moves(result):
    return [(move.user, move.from_, move.to) for move in result.handovers]


def mixed_network(users, **more):
    stations = [
        {"id": f"s{j}", "antennas": 8, "tx_power_dbm": 30, "band": "high" if j else "low"} for j in range(3)
    ]
    return Network(bandwidth_hz=1e8, base_stations=stations, users=users, **more)


@pytest.mark.parametrize("present", [["new"], ["wide", "x", "bound", "y"], ["high", "bound"], ["x", "wide"]])
def test_reports_are_decided_as_a_table_of_the_same_users(present):
    default = {"antennas": 2, "streams": 2}
    own = {
        "wide": {"antennas": 4, "streams": 3},
        "bound": {"allowed_base_stations": ["s1"]},
        "high": {"antennas": {"high": 2}},
    }
    network = mixed_network([{"id": name} | fields for name, fields in own.items()], default_user=default)
    closed = mixed_network([{"id": name} | own.get(name, default) for name in present])
    for made, built in zip(radios_of(network, present).as_layout(), layout_of(closed), strict=True):
        np.testing.assert_array_equal(made, built, strict=True)
        assert type(made) is type(built)

    loss = np.random.default_rng(0).uniform(80, 110, (len(present), 3))
    loss[:, 2] = np.inf
    heard = {user: {"s1": row[1], "s0": row[0]} for user, row in zip(present, loss, strict=True)}
    result = cellswap.solve(network, reports(heard, kind="path_loss_db"))
    assert result.to_rows() == cellswap.solve(closed, loss, kind="path_loss_db").to_rows()
    assert result.user_ids == present


def test_a_new_order_or_network_invents_no_handovers():
    first, second = run(reports({"x": ON_A, "y": ON_B}), reports({"new": ON_A, "y": ON_B, "x": ON_A}))
    assert (second.activation, moves(second)) == ([0, 1, 0], [])
    turned = FIELDS | {"base_stations": FIELDS["base_stations"][::-1], "users": [{"id": "y"}, {"id": "x"}]}
    table = np.array([[20.0, 3], [20, 3]])
    result = cellswap.solve(turned, table, kind="sinr_db", history=History.after(first))
    assert moves(result) == [("x", "a", "b")]


def test_waiting_is_counted_by_id():
    network = Network(**FIELDS | {"base_stations": [{"id": "a", "max_streams": 1}]}, default_user={})
    orders = ["xyz", "zyx", "yzx", "xzy", "zxy", "yxz"]
    slots = [reports({user: {"a": 10} for user in order}) for order in orders]
    results = run(*slots, network=network, algorithm="wcs_plus")
    served = [result.user_ids[result.activation.index(0)] for result in results]
    assert sorted(served[:3]) == ["x", "y", "z"]
    assert served[3:] == served[:3]


def test_the_serving_cell_replaces_the_last_decision():
    failed = reports({"x": ON_B}, {"x": "a"})
    results = run(failed, failed, reports({"x": ON_B}), reports({"x": ON_B}, {"x": "b"}))
    assert list(map(moves, results)) == [[("x", "a", "b")], [("x", "a", "b")], [], []]


def test_stations_that_the_network_lacks_are_left_out_and_named():
    (result,) = run(reports({"x": {"far": 30, "a": 5}, "y": {"far": 9}}, {"x": "other"}))
    assert result.activation == [0, None]
    assert [(entry.user, entry.reason) for entry in result.unserved] == [("y", "no_link")]
    assert moves(result) == [("x", "other", "a")]
    assert "left out: 'far', 'other'" in result.warnings[0]


def test_a_slot_with_no_users_makes_everyone_a_newcomer():
    _, empty, back = run(reports({"x": ON_A}), reports({}), reports({"x": ON_B}))
    assert (empty.activation, empty.load, empty.utility, empty.to_rows()) == ([], [0, 0], 0, [])
    assert empty.to_frame().empty
    assert "Utility 0.000" in str(empty)
    assert moves(back) == []


def test_a_history_survives_json_and_equals_one_of_three_fields():
    (result,) = run(reports({"x": ON_A, "y": ON_B}))
    history = History.after(result)
    assert history == History([0, 1], [0, 0], [0.05 * rate for rate in result.rates_bps_hz])
    saved = History(**json.loads(json.dumps(dataclasses.asdict(history))))
    assert moves(cellswap.solve(OPEN, reports({"y": ON_A}), history=saved)) == [("y", "b", "a")]


def test_a_history_without_ids_is_in_the_networks_order():
    history, closed = History([0, 1], [0, 0], [0.0, 0.0]), FIELDS | {"users": [{"id": "x"}, {"id": "y"}]}
    assert moves(cellswap.solve(closed, reports({"y": ON_A, "x": ON_A}), history=history)) == [
        ("y", "b", "a")
    ]
    with pytest.raises(InvalidInputError, match=r"history\.users"):
        cellswap.solve(OPEN, reports({"y": ON_A, "x": ON_A}), history=history)


def test_missing_marks_block_links():
    slot = reports({"x": {"a": 99, "b": 3}, "y": {"a": 3, "b": np.nan}})
    assert cellswap.solve(OPEN, slot, missing=[99, np.nan]).activation == [1, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"users": ["x", "x"]}, "duplicate id 'x'"),
        ({"users": ["x", "a\nb"]}, r"users\[1\].*printable"),
        ({"users": ["x", "y" * 129]}, r"users\[1\].*128"),
        ({"users": ["", "y"]}, r"users\[0\]"),
        ({"users": "xy"}, "a list of ids"),
        ({"serving": ["a"]}, "expected 2 entries"),
        ({"serving": ["a", "\0"]}, r"serving\[1\]"),
        ({"kind": "channel"}, "reports.kind"),
        ({"kind": "path_loss_db"}, "tx_power_dbm"),
        ({"user_index": [0, 0, 1, -1]}, "user_index: received -1 to 1"),
        ({"station_index": [0, 1, 0]}, "received 3 rows"),
        ({"station_index": [0, 1, 1, 1]}, "'y' reports station 'b' more than once"),
        ({"values": [1, 2, np.nan, 4]}, "sinr_db of user 'y' at station 'a': received NaN"),
        ({"values": list("1234")}, "real numbers"),
    ],
)
def test_faulty_reports_are_refused_by_name(change, message):
    slot = dataclasses.replace(reports({"x": ON_A, "y": ON_B}), **change)
    with pytest.raises(InvalidInputError, match=message):
        cellswap.solve(OPEN, slot)


def test_reports_and_networks_that_do_not_fit_are_refused():
    with pytest.raises(InvalidInputError, match="no user 'y'"):
        cellswap.solve(FIELDS | {"users": [{"id": "x"}]}, reports({"x": ON_A, "y": ON_B}))
    with pytest.raises(InvalidInputError, match="lists no users"):
        cellswap.solve(OPEN, np.ones((2, 2)), kind="sinr_db")
    with pytest.raises(InvalidInputError, match=r"users: .*default_user"):
        cellswap.solve(FIELDS, reports({}))
    with pytest.raises(InvalidInputError, match=r"default_user\.allowed_base_stations"):
        cellswap.solve(FIELDS | {"default_user": {"allowed_base_stations": ["c"]}}, reports({}))
    with pytest.raises(InvalidInputError, match="reports hold sinr_db"):
        cellswap.solve(OPEN, reports({"x": ON_A}), kind="snr_db")


def test_reports_load_no_compiler():
    code = "import sys, cellswap; cellswap.Reports; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
