"""One slot of reports: as JSON, as a table, and as the objects that a caller holds."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import cellswap
from cellswap import CellswapError, InvalidInputError
from cellswap.errors import TooLargeError
from cellswap.formats.limits import Limits
from tests.core.formats.logs.samples import CLOSED, LINKS, OPEN, SLOTS, plain, report_list
from tests.core.formats.samples import decode

REPORTS = report_list(SLOTS[0])
FRAME = pd.DataFrame(
    [link[1:] for link in LINKS if link[0] == 0], columns=["UE", "serving", "cell", "sinr_db"]
)
BODIES = {
    "reports": json.dumps({"reports": REPORTS}),
    "a bare list": json.dumps(REPORTS),
    "a report a line": "\n".join(map(json.dumps, REPORTS)),
    "a long table": FRAME.to_csv(),
    "a record a line": FRAME.to_json(orient="records", lines=True),
    "a flag for serving": FRAME.assign(serving=FRAME.serving == FRAME.cell).to_csv(index=False),
    "1 for serving": FRAME.assign(serving=(FRAME.serving == FRAME.cell) * 1).to_csv(index=False),
    **{orient: FRAME.to_json(orient=orient) for orient in ("records", "split", "columns", "table", "index")},
}


def sent(*reports, **options):
    return decode(json.dumps({"reports": reports}), OPEN, **options).slots


@pytest.mark.parametrize("network", [OPEN, CLOSED], ids=["open", "closed"])
@pytest.mark.parametrize("form", BODIES)
def test_every_form_is_the_same_slot(form, network):
    upload = decode(BODIES[form], network)
    assert plain(upload.slots) == SLOTS[:1]
    assert (upload.many, upload.slots[0].kind, upload.slots[0].warnings) == (False, "sinr_db", [])


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_excel])
def test_binary_tables(write):
    write(FRAME, body := io.BytesIO())
    assert plain(decode(body.getvalue(), OPEN).slots) == SLOTS[:1]


@pytest.mark.parametrize(
    "csi",
    [
        {"reports": REPORTS},
        REPORTS,
        [{"user": np.int64(7), "serving": 2, "sinr_db": {2: np.float32(10.5), 3: 9}}, REPORTS[1]],
        FRAME,
        FRAME.set_index(["UE", "cell"]),
        FRAME.to_dict("records"),
    ],
)
def test_solve_takes_them_as_they_are_held(csi):
    expected = cellswap.solve(OPEN, sent(*REPORTS)[0].csi)
    assert cellswap.solve(OPEN, csi).to_rows() == expected.to_rows()
    assert [row["user"] for row in expected.to_rows()] == ["7", "8"]


def test_a_slot_may_have_no_reports_and_a_report_no_links():
    assert plain(sent()) == plain(decode("user,cell,sinr_db\n", OPEN).slots) == [{}]
    assert cellswap.solve(OPEN, []).activation == []
    slots = sent(
        {"user": "a"}, {"user": "b", "snr_db": None, "sinr_db": {"2": None, "3": -200}}, missing=-200
    )
    assert plain(slots) == [{"a": (None, {}), "b": (None, {})}]


def test_ids_in_json_are_taken_as_written():
    assert sent({"user": "007"}, {"user": 7}, {"user": "=A1"})[0].csi.users == ["007", "7", "=A1"]


def test_positions_may_be_given_for_some():
    (slot,) = sent({"user": "a"}, {"user": "b", "position_m": [10, 20]})
    np.testing.assert_array_equal(slot.csi.positions_m, [[np.nan, np.nan], [10, 20]])


@pytest.mark.parametrize(
    ("report", "cause"),
    [
        ({"user": "7"}, r"reports\[2\] has the user '7' again"),
        ({"sinr_db": {}}, r"reports\[2\].user: received nothing"),
        ({"user": "a\nb"}, r"reports\[2\].user.*printable"),
        ({"user": "x" * 129}, "1 to 128"),
        ({"user": True}, r"reports\[2\].user"),
        ({"user": "a", "serving": ""}, r"reports\[2\].serving"),
        ({"user": "a", "sinr": {"2": 1}}, "unknown field 'sinr'"),
        ({"user": "a", "snr_db": {"2": 1}}, "snr_db and sinr_db"),
        ({"user": "a", "sinr_db": [1, 2]}, "a number for each station"),
        ({"user": "a", "sinr_db": {"2": "1"}}, r"reports\[2\].sinr_db\['2'\].*without quotes"),
        ({"user": "a", "sinr_db": {"2": float("nan")}}, "write null"),
        ({"user": "a", "sinr_db": {"": 1}}, "has the station ''"),
        ({"user": "a", "position_m": [1]}, "two or three"),
        (7, "a list of objects"),
    ],
)
def test_a_faulty_report_is_named(report, cause):
    with pytest.raises(InvalidInputError, match=cause):
        sent(*REPORTS, report)


@pytest.mark.parametrize("option", [{"kind": "snr_db"}, {"axes": "kjnm"}, {"slot_s": 1}, {"subbands": 2}])
def test_an_option_that_does_not_fit_is_refused(option):
    with pytest.raises(InvalidInputError, match=f"drop (it|{next(iter(option))})"):
        sent(*REPORTS, **option)


@pytest.mark.parametrize("form", ["reports", "a long table"])
def test_the_limit_on_users_holds(form):
    with pytest.raises(TooLargeError, match="MAX_USERS"):
        decode(BODIES[form], OPEN, Limits(max_users=1))


@pytest.mark.parametrize("body", ["1,2,3\n4,5,6\n", '{"sinr_db": [[1, 2, 3]]}'])
def test_a_network_with_no_users_takes_reports_only(body):
    with pytest.raises(InvalidInputError, match="columns"):
        decode(body, OPEN, kind="sinr_db")


@pytest.mark.parametrize("field", ["time", "timestamp", "slot", "time_ms", "simTime"])
def test_a_line_of_a_log_is_a_slot(field):
    timed = [report | {field: 5} for report in REPORTS]
    for body in ({field: 5, "reports": REPORTS}, {"reports": timed}):
        assert plain(decode(json.dumps(body), OPEN).slots) == SLOTS[:1]
    files = {str(at): json.dumps({field: at, "reports": report_list(SLOTS[at])}).encode() for at in (1, 0)}
    assert plain(decode(files, OPEN).slots) == SLOTS
    with pytest.raises(InvalidInputError, match="unknown field 'seed' beside"):
        decode(json.dumps({field: 5, "seed": 1, "reports": REPORTS}), OPEN)


@pytest.mark.parametrize("word", ["-inf", "inf", "nan", "-nan", "-Inf", "-nan(ind)", "-1.#INF"])
@pytest.mark.parametrize(
    "body", ['{"reports": [{"user": "é", "sinr_db": {"2": %s}}]}', '{"snr_db": [[NaN,%s]]}']
)
def test_a_bare_infinity_is_told_to_be_null(body, word):
    with pytest.raises(CellswapError, match=r"JSON has no .*send null"):
        decode(body % word, OPEN)
