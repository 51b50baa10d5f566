"""A slot of reports as the arrays of an .npz."""

import io

import numpy as np
import pytest

import cellswap
from cellswap.errors import TooLargeError
from cellswap.formats.arrays.report_arrays import as_report_arrays
from cellswap.formats.limits import Limits
from cellswap.formats.report_list import as_report_list
from tests.core.formats.logs.samples import OPEN
from tests.core.formats.samples import decode

A, B = (station.id for station in OPEN.base_stations[:2])
ARRAYS = {
    "users": np.array(["Zoë", "7", "mute"]),
    "stations": np.array([B, A]),
    "user_index": np.array([1, 0, 0], np.uint8),
    "station_index": np.array([0, 1, 0]),
    "sinr_db": np.array([3, -99.9, 5], np.float32),
    "serving": np.array([A, "", ""]),
    "position_m": np.array([[1, 2], [np.nan, np.nan], [3, 4]]),
}


def read(limits=None, options=None, **changes):
    arrays = {name: array for name, array in (ARRAYS | changes).items() if array is not None}
    np.savez(body := io.BytesIO(), **arrays)
    (slot,) = decode(body.getvalue(), OPEN, limits, **options or {}).slots
    return slot.csi


def test_they_say_what_json_says_and_can_be_written_again():
    expected = [
        {"user": "Zoë", "sinr_db": {B: 5}, "serving": A, "position_m": [1, 2]},
        {"user": "7", "sinr_db": {B: 3}},
        {"user": "mute", "sinr_db": {}, "position_m": [3, 4]},
    ]
    reports = read(options={"missing": -99.9})
    assert as_report_list(reports) == expected
    assert as_report_list(read(**as_report_arrays(reports))) == expected
    assert read(users=np.array([5, 6, 7])).users == ["5", "6", "7"]


def test_rsrp_indices_may_be_bytes():
    reports = read(options={"rsrp_index": "lte"}, sinr_db=None, rsrp_dbm=np.array([41, 51, 61], np.uint8))
    assert reports.values.tolist() == [-100, -90, -80]


def test_nan_is_a_fault_unless_it_is_the_mark():
    values = np.array([3, np.nan, 5])
    assert read(options={"missing": np.nan}, sinr_db=values).values.tolist() == [3, 5]
    with pytest.raises(cellswap.InvalidInputError, match=f"user 'Zoë' at station '{A}'"):
        cellswap.solve(OPEN, read(sinr_db=values))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"station_index": np.array([1, 2, 1])}, "station_index: received 1 to 2"),
        ({"user_index": np.array([1.0, 0, 0])}, "user_index: expected a list of whole numbers"),
        ({"user_index": np.array([1, 0])}, "received 2 rows"),
        ({"user_index": np.array([0, 0, 0])}, "more than once"),
        ({"users": np.array([1.5, 2, 3])}, "users: expected a list of ids"),
        ({"users": np.array(["a", "b", "a"])}, "duplicate id 'a'"),
        ({"users": np.array([b"a", b"\xff", b"c"])}, "UTF-8"),
        ({"serving": np.array([A])}, "serving: expected 3 entries"),
        ({"position_m": np.zeros((2, 2))}, "3 x 2"),
        ({"sinr_db": None}, "no values"),
        ({"sinr_db": np.array(["a", "b", "c"])}, "real numbers"),
        ({"snr_db": np.zeros(3)}, "and s"),
        ({"servng": np.zeros(3)}, "unknown array"),
        ({"options": {"kind": "snr_db"}}, "drop kind"),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises(cellswap.InvalidInputError, match=message):
        cellswap.solve(OPEN, read(**changes))


@pytest.mark.parametrize("limit", ["max_users", "max_links"])
def test_limits(limit):
    assert len(read(Limits(**{limit: 3})).values) == 3
    with pytest.raises(TooLargeError, match=limit.upper()):
        read(Limits(**{limit: 2}))


def test_an_id_that_padding_would_change_is_not_written():
    reports = read()
    reports.users[0] = "a\0"
    assert as_report_arrays(reports) is None
