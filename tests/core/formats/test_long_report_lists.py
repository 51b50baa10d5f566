"""A long list of reports is read in pieces, and must say what it says when read whole."""

import json

import numpy as np
import pytest

from cellswap.errors import CellswapError, TooLargeError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.containers import json_text
from cellswap.formats.limits import Limits
from cellswap.formats.reading import checked_reading
from cellswap.formats.report_files import long_report_list
from cellswap.formats.report_list import as_report_list
from tests.core.formats.logs.samples import OPEN
from tests.core.formats.samples import decode

REPORTS = [
    {"user": f"ue{k}", "sinr_db": {f"c:{(k + j) % 17}": None if j == 3 else k - j / 3 for j in range(k % 5)}}
    | ({"serving": "c:1", "position_m": [k, 2.5]} if 20 < k < 40 and k % 2 else {})
    | ({"demand_bps": 1e5 * k} if k > 35 and k % 3 else {})
    for k in range(1, 60)
]
TEXT = json.dumps({"reports": REPORTS})


@pytest.fixture(autouse=True)
def short_pieces(monkeypatch):
    monkeypatch.setattr(json_text, "_PIECE_BYTES", 200)


def outcome(text):
    try:
        slots = decode(text, OPEN).slots
    except CellswapError as error:
        return type(error), str(error)
    return [(slot.kind, slot.csi.stations, as_report_list(slot.csi)) for slot in slots]


def in_pieces(text, **limits):
    reading = checked_reading(None, None, None, None, None)
    return long_report_list(memoryview(text.encode()), reading, MemoryBudget(Limits(**limits)))


@pytest.mark.parametrize(
    "text", [TEXT, json.dumps(REPORTS), json.dumps({"reports": REPORTS}, indent=1) + "\n"]
)
def test_the_usual_spellings_are_read_in_pieces(text):
    heard = [{name: db for name, db in report["sinr_db"].items() if db is not None} for report in REPORTS]
    expected = [report | {"sinr_db": links} for report, links in zip(REPORTS, heard, strict=True)]
    assert as_report_list(in_pieces(text).csi) == expected


def test_whatever_is_done_to_the_text_the_outcome_is_that_of_the_whole(monkeypatch):
    rng = np.random.default_rng(0)
    texts = [
        TEXT.replace("ue", "},{"),
        TEXT.replace('"ue50"', '"ue2"'),
        TEXT.replace('"ue50"', '"ue50", "user": "x"'),
        TEXT.replace("sinr_db", "snr_db", 30),
        TEXT.replace("2.5]", "2.5, 1]", 1),
        TEXT.replace('"c:16"', '""'),
        TEXT[:-1] + ', "reports": [{"user": "x"}]}',
        TEXT[:-1] + ', "time": []}',
        f"{TEXT}\n{TEXT}",
        json.dumps([report | {"time": k // 30} for k, report in enumerate(REPORTS)]),
    ]
    for at in rng.integers(len(TEXT), size=150):
        texts.append(TEXT[:at] + rng.choice([*'{}[]",:\\ 1\v', "},{", ""]) + TEXT[at + rng.integers(2) :])
    outcomes = list(map(outcome, texts))
    monkeypatch.setattr(json_text, "_PIECE_BYTES", len(TEXT) * 9)
    assert outcomes == list(map(outcome, texts))


@pytest.mark.parametrize("limit", ["max_users", "max_links"])
def test_limits_count_all_the_pieces(limit):
    with pytest.raises(TooLargeError, match=limit.upper()):
        in_pieces(TEXT, **{limit: 50})
