"""Reports and logs through the client, on an open network."""

import io
import uuid

import pandas as pd
import pytest

import cellswap
from cellswap_service.client import RejectedError
from tests.core.formats.logs import samples as logs
from tests.core.formats.logs.samples import OPEN, SLOTS, report_list

FRAME = pd.read_csv(io.StringIO(logs.long_table()))
REPORTS = report_list(SLOTS[0])
RENAMED = {"time": 0, "user": "b", "serving": "c", "station": "d", "sinr_db": "e"}
FORMS = {
    "a list": (REPORTS, {}),
    "a dict": ({"reports": REPORTS}, {}),
    "Reports": (cellswap.read_csi(FRAME, OPEN)[0].csi, {}),
    "a frame": (FRAME[FRAME.time == 0], {}),
    "a frame with other names": (
        FRAME[FRAME.time == 0].set_axis(list("abcde"), axis=1),
        {"columns": RENAMED},
    ),
}


@pytest.fixture
def opened(client):
    network_id = f"reports-{uuid.uuid4().hex}"
    client.put_network(network_id, OPEN)
    return network_id


@pytest.mark.parametrize("form", FORMS)
def test_a_slot_is_decided_as_the_library_decides_it(client, opened, form):
    csi, options = FORMS[form]
    expected = cellswap.solve(OPEN, REPORTS).to_rows()
    assert client.solve(opened, csi, **options).to_rows() == expected
    assert client.decide(opened, csi, **options).to_rows() == expected


def test_an_open_network_comes_back_and_takes_an_empty_slot_and_positions(client, opened):
    assert client.get_network(opened) == OPEN
    assert client.decide(opened, []).users == []
    assert client.decide(opened, REPORTS, user_positions_m=[[1, 2], [3, 4]]).user_positions_m == [
        [1, 2],
        [3, 4],
    ]


def test_many_times_are_one_window_or_refused_with_nothing_stored(client, opened):
    with pytest.raises(RejectedError, match="decide_log"):
        client.decide(opened, FRAME)
    assert list(client.history(opened)) == []
    assert client.decide(opened, FRAME, slot_s=2).users == ["7", "8", "9"]


def test_a_log_is_stored_a_slot_at_a_time(client, opened, tmp_path):
    (tmp_path / "log").write_text(logs.viavi_table())
    decided = list(client.decide_log(opened, tmp_path / "log", algorithm="max_sinr"))
    assert [(each.slot, sorted(each.users), each.handovers) for each in decided] == [
        (0, ["7", "8"], []),
        (1, ["7", "9"], []),
    ]
    assert list(client.history(opened)) == decided
