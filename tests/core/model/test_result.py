"""A result in a notebook and as a table."""

import dataclasses
import pickle

import numpy as np
import pytest

import cellswap

NETWORK = {
    "bandwidth_hz": 1e8,
    "base_stations": [{"id": name, "tx_power_dbm": 30} for name in ("north", "south")],
    "users": [{"id": name} for name in ("<b>", "ann", "far")],
}


@pytest.fixture
def result():
    loss = {"path_loss_db": [[120, 90], [90, 120], [None, None]]}
    return cellswap.solve(NETWORK, loss, history=cellswap.History([0, 0, None], [0] * 3, [0.0] * 3))


def test_a_table_of_users(result):
    frame = pickle.loads(pickle.dumps(result)).to_frame()
    assert frame.index.tolist() == ["<b>", "ann", "far"]
    assert frame.rate_bps_hz.tolist() == result.rates_bps_hz
    assert [(row["station"], row["handed_over_from"], row["unserved"]) for row in result.to_rows()] == [
        ("south", "north", None),
        ("north", None, None),
        (None, None, "no_link"),
    ]
    assert [row["station"] for row in dataclasses.replace(result).to_rows()] == [1, 0, None]


def test_it_prints_as_a_table_with_ids_as_text(result):
    assert str(result).splitlines()[1].split()[:3] == ["<b>", "south", "1"]
    assert "<td>&lt;b&gt;</td><td>south</td>" in result._repr_html_()


def test_a_faulty_network_is_named():
    with pytest.raises(cellswap.InvalidInputError, match="network: bandwidth_hz"):
        cellswap.solve(NETWORK | {"bandwidth_hz": "wide"}, np.ones((3, 2)))
    with pytest.raises(cellswap.InvalidInputError, match="read_network"):
        cellswap.solve("network.json", np.ones((3, 2)))


@pytest.mark.parametrize(
    "policy",
    [{"utility": name} for name in ("sum_rate", "min_rate", "proportional_fair")]
    + [{"utility": "alpha_fair", "alpha": alpha} for alpha in (0.5, 1, 3)],
)
def test_the_gain_scales_the_strongest_cells_rates_to_the_utility(policy):
    network, sinr = NETWORK | {"multiplexing": "time"}, {"sinr_db": [[20, 19], [20, 0], [18, 0]]}
    result = cellswap.solve(network, sinr, **policy)
    assert result.solver.gain > 0
    lone_bps = 1e8 * np.log2(1 + 10 ** (np.array(sinr["sinr_db"]) / 10))
    scaled = {"link_rate_bps": lone_bps * (1 + result.solver.gain)}
    strongest = cellswap.solve(network, scaled, algorithm="max_sinr", **policy)
    assert strongest.utility == pytest.approx(result.utility)
    assert strongest.solver.gain is None
