import csv
import io

import pytest

from cellswap_service.api.csv_export import activation_csv, association_csv


def rows(text, delimiter=","):
    return list(csv.reader(io.StringIO(text), delimiter=delimiter))


def test_activation_follows_ids_across_revisions():
    decisions = [
        {"slot": 3, "users": ["a", "b"], "base_stations": ["x", "y"], "activation": [1, None]},
        {"slot": 7, "users": ["c", "a"], "base_stations": ["y", "x"], "activation": [1, 0]},
    ]
    assert rows(activation_csv(decisions)) == [
        ["slot", "a", "b", "c"],
        ["3", "y", "", ""],
        ["7", "y", "", "x"],
    ]
    assert rows(activation_csv([])) == [["slot"]]


def test_association():
    association = {"users": ['a,"b"'], "base_stations": ["x", "Süd"], "matrix": [[1 / 3, 0.0]]}
    assert rows(association_csv(association)) == [["user", "x", "Süd"], ['a,"b"', repr(1 / 3), "0.0"]]


@pytest.mark.parametrize("name", ["=A1", "+1", "-1", "@SUM(A1)", " =A1", "a;=A1"])
def test_an_id_is_never_a_formula(name):
    named = {"users": [name], "base_stations": [name]}
    for text in (
        activation_csv([named | {"slot": 0, "activation": [0]}]),
        association_csv(named | {"matrix": [[1]]}),
    ):
        assert rows(text)[0][1].replace("'", "") == name
        cells = [cell for delimiter in ",;" for row in rows(text, delimiter) for cell in row]
        assert not any(cell.strip().startswith(tuple("=+-@")) for cell in cells)
