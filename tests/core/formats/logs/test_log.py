"""Logs: the layouts of known tools, any other table, and reading them as a stream."""

import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest

from cellswap import CellswapError, InvalidInputError, read_csi, solve
from cellswap.errors import TooLargeError, UnreadableError
from cellswap.formats.files import open_slots
from cellswap.formats.limits import Limits
from cellswap.formats.logs import spool
from cellswap.formats.reading import checked_reading
from tests.core.formats.logs import samples as logs
from tests.core.formats.logs.samples import CLOSED, LINKS, OPEN, SLOTS, UNSERVED, long_table, plain, text
from tests.core.formats.samples import decode, memory_below

FRAME = pd.read_csv(io.StringIO(long_table()))
VIAVI = pd.read_csv(io.StringIO(logs.viavi_table(("RF.serving.RSRP", "RF.serving.RSSINR"))))
CELLS = [logs.NS_O_RAN_LTE, *map(logs.ns_o_ran, "2345")]
TOOLS = {
    "ns-O-RAN": (CELLS, "snr_db", SLOTS),
    "ns-O-RAN, joined": (["".join(CELLS)], "snr_db", SLOTS),
    "ns-O-RAN, short rows": ([cell.replace(",,,", "") for cell in CELLS], "snr_db", SLOTS),
    "ns-O-RAN, serving negated": ([*CELLS[2:], CELLS[1].replace(",,,\n", ",-2,10.5,77\n")], "snr_db", SLOTS),
    "ns-3 mmWave": ([logs.NS3_MMWAVE], "snr_db", UNSERVED),
    "VIAVI, table": ([logs.viavi_table()], "sinr_db", SLOTS),
    "VIAVI, newer and saved by pandas": ([VIAVI.sort_index(axis=1).to_csv()], "sinr_db", SLOTS),
    "VIAVI, ranks": ([logs.viavi_ranks()], "sinr_db", SLOTS),
    "VIAVI, lines": ([logs.viavi_lines()], "sinr_db", SLOTS),
    "VIAVI, array": ([f"[{logs.viavi_lines().replace(chr(10), ',')}]"], "sinr_db", SLOTS),
}
NEIGHBOURS = pd.DataFrame(
    (at, user, serving, heard[serving], *link)
    for at, user, serving, heard in logs.ROWS
    for link in [link for link in heard.items() if link[0] != serving] or [("", "")]
)
IS_SERVING = FRAME.serving == FRAME.station
TABLES = {
    "plain": long_table(),
    "other names": long_table(["Time (ms)", "IMSI", "Serving cell", "cellId", "SINR [dB]"]),
    "shuffled": long_table(links=[LINKS[at] for at in (7, 2, 5, 0, 4, 6, 1, 3)]),
    "padded ids": long_table().replace("\n1,7,3,2", "\n1,00007,03,2.0"),
    "times that sort wrongly as text": long_table().replace("\n0,", "\n9.5,").replace("\n1,", "\n10,"),
    "times of day": long_table().replace("\n0,", "\n9:59:59,").replace("\n1,", "\n10:00:00,"),
    "decimal commas": FRAME.to_csv(sep=";", decimal=","),
    "title, comment and gaps": "Drive test, user survey\n\n"
    + long_table().replace("\n1,9", "\n# x\n,,,,\n1,9"),
    "UTF-16": long_table().replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(long_table().encode()),
    "records": FRAME.to_json(orient="records"),
    "a slot a line": "\n".join(json.dumps({"reports": logs.report_list(slot)}) for slot in SLOTS),
    "neighbours": logs.viavi_ranks().replace("ServingCellID", "cell").replace("S_SINR", "sinr"),
    "ranks after the names": logs.viavi_ranks()
    .replace("N1_SINR,N2_SINR", "sinr_1,sinr_2")
    .replace("ServingCellID,N1,N2", "pci,pci_n1,pci_n2")
    .replace("S_SINR", "sinr"),
    "a row a neighbour": NEIGHBOURS.to_csv(header=["t", "ue", "cell", "sinr", "nbr_cell", "nbr_sinr"]),
    "the serving value beside each": NEIGHBOURS.to_csv(
        header=["t", "ue", "serving", "serving_sinr", "cell", "sinr"]
    ),
    "neighbours padded with -1": logs.viavi_ranks()
    .replace("ServingCellID", "cell")
    .replace("S_SINR", "sinr")
    .replace("9.0,,7,2,3,,", "9.0,0,7,2,3,-1,"),
    "a serving site before the serving cell": FRAME.assign(serving_gnb=9).iloc[:, ::-1].to_csv(),
    "cell and target": long_table(["report_time", "ue_imsi", "cellId", "targetCellId", "sinr"]),
    "3GPP's names": long_table(["TTI", "SUPI", "servCellId", "physCellId", "SS-SINR"]),
    "a target that is no measurement": FRAME.assign(target_cell=4).to_csv(),
    "a model and a count before the user": FRAME.assign(device="S21", UEs=2).iloc[:, ::-1].to_csv(),
    "ids with a decimal comma": FRAME.astype({"serving": float}).to_csv(sep=";", decimal=","),
    "serving as Y and N": FRAME.assign(serving=np.where(IS_SERVING, "Y", "N")).to_csv(),
    "serving as a cross": FRAME.assign(serving=np.where(IS_SERVING, "x", "")).to_csv(),
    "a type of cell": FRAME.assign(serving=np.where(IS_SERVING, "Serving", "Neighbor"))
    .rename(columns={"serving": "cell_type"})
    .to_csv(),
    "a date apart from the time": FRAME.assign(
        date=np.where(FRAME.time, "2024-03-06", "2024-03-05"),
        time=np.where(FRAME.time, "00:00:00", "23:59:59"),
    ).to_csv(),
}


@pytest.fixture(params=["files", "upload"])
def read(request, tmp_path):
    def read(*bodies, network=OPEN, **options):
        files = {
            f"{at}.txt": body.encode() if isinstance(body, str) else body for at, body in enumerate(bodies)
        }
        if request.param == "upload":
            return decode(files, network, **options).slots
        for name, body in files.items():
            (tmp_path / name).write_bytes(body)
        return read_csi([tmp_path / name for name in files], network, **options)

    return read


@pytest.mark.parametrize("network", [OPEN, CLOSED], ids=["open", "closed"])
@pytest.mark.parametrize("tool", TOOLS)
def test_a_tools_log_needs_no_option_and_says_how_it_was_read(read, tool, network):
    files, kind, expected = TOOLS[tool]
    slots = read(*files, network=network)
    assert plain(slots) == expected
    assert {slot.kind for slot in slots} == {kind}
    ((line,), []) = (slot.warnings for slot in slots)
    assert line.startswith(f"Read as {tool.split(',')[0]}")
    assert "2 slots, 3 users, 3 stations" in line


@pytest.mark.parametrize("network", [OPEN, CLOSED], ids=["open", "closed"])
@pytest.mark.parametrize("form", TABLES)
def test_any_other_table_is_read_by_its_names(read, form, network):
    slots = read(TABLES[form], network=network)
    assert plain(slots) == SLOTS
    assert [slot.warnings for slot in slots] == [[], []]


def test_another_quantity_can_be_asked_for_and_positions_are_kept(read):
    slots = read(logs.viavi_table(), kind="rsrp_dbm")
    assert plain(slots)[1] == {"9": ("4", {"4": -99}), "7": ("3", {"3": -108, "2": -112})}
    np.testing.assert_array_equal(slots[1].csi.positions_m, [[7, -5], [9, -5]])


@pytest.mark.parametrize(
    ("body", "columns"),
    [
        (long_table("abcde"), "time=a,user=b,serving=c,station=d,sinr_db=e"),
        (long_table("abcde"), {"slot": 0, "ue": 1, "serving": 2, "cell": 3, "sinr_db": 4}),
        (TABLES["neighbours"].replace(",sinr,", ",quality,"), "sinr_db=quality"),
        (text(LINKS), '{"time": 0, "user": 1, "serving": 2, "station": 3, "sinr_db": 4}'),
        (long_table(["time", "who", "serving", "cell", "snr_db"]), "user:who,sinr_db:snr_db"),
    ],
)
def test_columns_says_what_names_do_not(read, body, columns):
    slots = read(body, columns=columns)
    assert (plain(slots), slots[0].kind) == (SLOTS, "sinr_db")


def test_a_data_frame_is_a_log_too():
    assert plain(read_csi(FRAME, OPEN)) == plain(read_csi(VIAVI, OPEN)) == SLOTS
    with pytest.raises(InvalidInputError, match=r"2 times.*read_csi"):
        solve(OPEN, FRAME)


@pytest.mark.parametrize(
    ("bodies", "together", "apart"),
    [([long_table()], 2, 1), (CELLS, 1, 0.1), ([logs.viavi_table()], 60, 0.1)],
    ids=["seconds", "milliseconds", "dates"],
)
def test_in_a_window_the_last_value_stands(read, bodies, together, apart):
    assert plain(read(*bodies, slot_s=together)) == [SLOTS[0] | SLOTS[1]]
    assert plain(read(*bodies, slot_s=apart)) == SLOTS


def test_rounding_moves_no_row_into_the_window_before(read):
    body = text(
        [("time", "user", "cell", "snr_db"), *((tenths / 10, "a", 2, tenths) for tenths in range(50))]
    )
    assert [slot.csi.values[0] for slot in read(body, slot_s=0.1)] == list(range(50))


def test_an_id_keeps_its_zeros_unless_the_network_spells_it_otherwise(read):
    body = "user,serving,cell,snr_db\n007,2,2,1\n7,2,3,1\n"
    assert read(body)[0].csi.users == ["007"]
    assert read(body, network=CLOSED)[0].csi.users == ["7"]


@pytest.mark.parametrize(
    ("rows", "serving"),
    [
        ("u,1,0,5\nu,1,1,4", "1"),
        ("u,1,0,5\nu,0,1,4", "0"),
        ("u,1,2,5\nu,1,3,4", "1"),
        ("u,1,2,5\nu,,3,4", "2"),
    ],
)
def test_0_and_1_for_serving_are_stations_or_flags(read, rows, serving):
    assert read(f"user,serving,cell,snr_db\n{rows}")[0].csi.serving == [serving]


def test_a_user_in_two_cells_files_at_once_is_mentioned(read):
    moved = CELLS[2] + "1700000000000,00007,1,3,7,11.0,77\n"
    first, _ = read(CELLS[1], moved)
    assert plain([first])[0]["7"] == ("3", {"2": 10.5, "3": 11.0})
    assert "two serving cells" in first.warnings[1]


def test_times_with_no_order_are_mentioned(read):
    slots = read(long_table().replace("\n0,", "\n12/01/2024,").replace("\n1,", "\n01/02/2024,"))
    assert plain(slots) == SLOTS
    assert "order in which they first appear" in slots[0].warnings[0]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("3/5/2024 12:59:59 PM", "3/5/2024 1:00:01 PM"),
        ("05.03.2024 09:59:59", "05.03.2024 10:00:01"),
        ("2024.03.05_23.59.59", "2024.03.06_00.00.01"),
        ("20240305095959", "20240305100001"),
        ("0 days 23:59:59", "1 days 00:00:01.000000"),
        ("+9e+09ns", "+11s"),
    ],
)
def test_times_as_spreadsheets_and_tools_write_them(read, first, second):
    body = long_table(links=[((first, second)[at], *rest) for at, *rest in LINKS[::-1]])
    slots = read(body, slot_s=1)
    assert plain(slots) == SLOTS
    assert [slot.warnings for slot in slots] == [[], []]
    assert len(read(body, slot_s=7 * 86400)) == 1


@pytest.mark.parametrize(
    ("first", "second", "doubt"),
    [
        ("23:59:59", "00:00:01", "pass midnight"),
        ("12/01/2024 10:00:00", "01/02/2024 09:00:00", "first appear"),
        ("05.03.24", "04.04.24", "first appear"),
    ],
)
def test_an_order_that_the_times_leave_open_is_mentioned(read, first, second, doubt):
    slots = read(long_table(links=[((first, second)[at], *rest) for at, *rest in LINKS]))
    assert doubt in slots[0].warnings[0]


def test_neighbours_padded_with_zeros_are_mentioned(read):
    body = "ue,serving,sinr,n1,n1_sinr\n7,2,-5,0,0\n8,3,-4,0,0\n"
    assert "missing=0" in read(body)[0].warnings[0]
    assert plain(read(body, missing=0)) == [{"7": ("2", {"2": -5}), "8": ("3", {"3": -4})}]
    assert read(body + "9,0,6,2,1\n")[0].warnings == []


def test_stations_named_like_flags_stay_stations(read):
    assert read("user,serving,cell,snr_db\nu,y,x,5\nu,y,y,4")[0].csi.serving == ["y"]


@pytest.mark.parametrize(
    ("bodies", "options", "cause"),
    [
        ([logs.NS3_LTE], {}, "ns-3 LTE.*serving cell only.*no neighbours"),
        ([logs.NS_O_RAN_LTE], {}, "LTE cell.*no neighbours"),
        (["time,user,serving,sinr_db\n0,7,2,1\n"], {}, "serving cell only"),
        ([CELLS[4]], {}, "no rows"),
        (
            ["ue,cell,sinr,best_nbr_sinr\n7,2,1,4\n"],
            {},
            "'best_nbr_sinr' seems to hold neighbours",
        ),
        (
            ["ue-id,nrCellIdentity,servingCellRfReport.rssinr,neighbourCellList\n7,2,1,[{}]\n"],
            {},
            "'neighbourCellList' seems to hold neighbours",
        ),
        (["time,ue,serving,sinr_a,sinr_b\n0,7,a,1,2\n"], {}, "'sinr_a', 'sinr_b' hold.*a row a link"),
        ([long_table().replace(",7,", ",3.1026E+14,")], {"slot_s": 1}, "line 2.*lost digits"),
        (["time,ue,cell,snr\nday,7,2,1\nday,7,2,3\n"], {}, "'ue' and 'time'.*keep one$"),
        ([CELLS[1], logs.NS3_MMWAVE], {}, "file '1.txt'.*parts of one log"),
        ([long_table("abcde")], {}, "no column for the user.*columns="),
        ([long_table()], {"columns": "user=who"}, "user='who', expected one of the table's columns"),
        ([long_table()], {"columns": "who=user"}, "expected pairs"),
        ([long_table()], {"kind": "snr_db"}, "the table has sinr_db"),
        ([long_table()], {"axes": "kj"}, "2 slots"),
        ([long_table()], {"slot_s": 0}, "above 0"),
        ([FRAME.assign(rsrp=-90).to_csv()], {}, "both rsrp_dbm and sinr_db"),
        ([FRAME.assign(site=2).to_csv()], {}, "could each be the station.*station=station"),
        ([FRAME.drop(columns=["time", "serving"]).to_csv()], {}, "two values.*column time"),
        ([FRAME[:3].drop(columns="time").to_csv()], {"slot_s": 1}, "needs a column of times"),
        ([long_table() + "1,7,3,3,5\n"], {}, "user '7' has two values for the station '3'.*slot_s"),
        ([long_table() + "1,7,3,4\n"], {}, "line 10 has 4 cells"),
        ([long_table() + "1,7,3,4,high\n"], {}, "line 10 has 'high'"),
        ([long_table() + "1,7,3,4,nan\n"], {}, "line 10.*missing=nan"),
        ([long_table() + ",7,3,4,5\n"], {}, "line 10 has the time ''"),
        ([long_table() + "1,,3,4,5\n"], {}, "line 10 has no user"),
        ([long_table() + "1,7,3,,5\n"], {}, "line 10 has a measurement, but no station"),
        ([long_table() + "1,\x1b[2J,3,4,5\n"], {}, r"line 10 has the user '\\x1b\[2J'"),
        ([logs.viavi_lines() + '\n{"a": '], {}, "line 6"),
    ],
)
def test_a_refusal_names_its_cause(read, bodies, options, cause):
    with pytest.raises(CellswapError, match=cause):
        read(*bodies, **options)


def test_a_cut_off_archive_is_refused(read):
    with pytest.raises(UnreadableError, match="cut off"):
        read(TABLES["gzip"][:-12])


def test_limits_on_an_upload_do_not_bind_a_file(tmp_path, monkeypatch):
    with pytest.raises(TooLargeError, match="MAX_SLOTS_PER_UPLOAD"):
        decode(long_table(), OPEN, Limits(max_slots_per_upload=1))
    for limit in ("BODY_BYTES", "UNPACKED_BYTES", "SLOTS_PER_UPLOAD"):
        monkeypatch.setenv(f"CELLSWAP_MAX_{limit}", "1")
    for form in ("gzip", "a slot a line"):
        body = TABLES[form]
        (tmp_path / "log").write_bytes(body.encode() if isinstance(body, str) else body)
        assert plain(read_csi(tmp_path / "log", OPEN)) == SLOTS


def test_a_long_shuffled_log_comes_out_in_order_from_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_RECORDS_AT_ONCE", 2000)
    monkeypatch.setattr(spool, "_BYTES_IN_MEMORY", 2000)
    monkeypatch.setattr("cellswap.formats.tables.rows._CELLS_A_BATCH", 2000)
    monkeypatch.setattr("cellswap.formats.containers.lines._SAMPLED_BYTES", 2000)
    monkeypatch.setattr("cellswap.formats.files._SNIFFED", 2000)
    order = np.random.default_rng(0).permutation(60_000).tolist()
    rows = [(link // 600, link % 600 // 3, 2 + link % 3, link + 0.5) for link in order]
    (tmp_path / "log").write_text(text([("slot", "user", "cell", "snr_db"), *rows]))
    with memory_below(60_000 * 24):
        log = open_slots(tmp_path / "log", None, checked_reading())
        starts = [
            slot.csi.values.min()
            for slot in log
            if np.ptp(slot.csi.values) + 1 == len(slot.csi.values) == 600
        ]
    assert starts == [first + 0.5 for first in range(0, 60_000, 600)]
