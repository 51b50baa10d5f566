"""One drive, as phones, modems, simulators and operators write it down."""

# ruff: noqa: RUF005
import json

import numpy as np
import pytest

import cellswap
from cellswap.formats.files import open_slots
from cellswap.formats.reading import checked_reading
from tests.core.formats.logs.samples import plain, text
from tests.core.formats.samples import DATA

NONE = 2**31 - 1
# For each second, the cells as (PCI, EARFCN, RSRP). The first serves. PCI 7 is on two carriers.
DRIVE = [
    [(7, 100, -85), (8, 100, -95), (7, 6200, -80)],
    [(7, 100, -91), (8, 100, -89)],
    [(8, 100, -84), (7, 100, -97), (9, 6200, -101)],
]
NAMES = {(7, 100): "7@100", (7, 6200): "7@6200", (8, 100): "8", (9, 6200): "9"}
EXPECTED = [(NAMES[cells[0][:2]], {NAMES[cell[:2]]: cell[2] for cell in cells}) for cells in DRIVE]
CELLS = [(at, rank, *cell) for at, cells in enumerate(DRIVE) for rank, cell in enumerate(cells)]


def table(header, rows, delimiter=","):
    return text([header.split(), *rows], delimiter)


def neighbours(cells, each, width=0, padding=()):
    return [part for cell in cells[1:] for part in each(*cell)] + [*padding] * (width - len(cells) + 1)


def mro_xml(prefix, rsrp, user, offset):
    names = " ".join(f"MR.{prefix}{side}{name}" for side in ("Sc", "Nc") for name in ("Earfcn", "Pci", rsrp))
    objects = "".join(
        f'<object id="3" {user}="419517741" MmeCode="1" TimeStamp="2024-05-01T10:00:0{at}.440">\n'
        + "".join(
            f"<v>{own[1]} {own[0]} {own[2] + offset} {cell} NIL</v>\n"
            for cell in [*(f"{arfcn} {pci} {dbm + offset}" for pci, arfcn, dbm in others), "NIL NIL NIL"]
        )
        + "</object>\n"
        for at, (own, *others) in enumerate(DRIVE)
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<bulkPmMrDataFile>\n<eNB id="9001">\n'
        f"<measurement>\n<smr>{names} MR.{prefix}ScAOA</smr>\n{objects}</measurement>\n"
        '<measurement><smr>MR.LteScRIP</smr><object id="3"><v>40</v></object></measurement>\n'
        "</eNB>\n</bulkPmMrDataFile>\n"
    )


def cell_info(at, rank, pci, earfcn, rsrp):
    stamp = 4746415300326799 + at * 10**9 + rank
    return (
        f"CellInfoLte:{{mRegistered={'NO' if rank else 'YES'} mTimeStamp={stamp}ns "
        f"CellIdentityLte:{{ mCi={NONE if rank else 900 + pci} mPci={pci} mEarfcn={earfcn} mBands=[1]}} "
        f"CellSignalStrengthLte: rssi=-61 rsrp={rsrp} rsrq=-9 rssnr={NONE}}}"
    )


LOGS = {
    "Network Survey": "# Created by Network Survey version=1.30\n# CSV Version=0.4.0\n"
    + table(
        "deviceTime latitude longitude speed recordNumber groupNumber mcc tac eci earfcn pci rsrp rsrq "
        "servingCell lteBandwidth provider signalStrength slot snr deviceSerialNumber",
        (
            [f"2024-05-01T10:00:0{at}.{100 + 3 * rank}-04:00", 35.1, -80.2, 3, 3 * at + rank, at + 1]
            + (["", "", ""] if rank else [310, 4660, 900 + pci])
            + [earfcn, pci, rsrp, -9.0, str(not rank).lower(), "MHZ_20", "Some Net", -60, 1]
            + ["" if rank else 12.5, "a1b2"]
            for at, rank, pci, earfcn, rsrp in CELLS
        ),
    ),
    "Android, a table": table(
        "timestampMillis type isRegistered ci pci tac earfcn band rsrp rsrq rssnr level",
        [
            *(
                [1714557600000 + 1000 * at + rank, "LTE", not rank, 0 if rank else 900 + pci, pci, NONE]
                + [earfcn, "" if rank else 1, rsrp, -9, NONE, 3]
                for at, rank, pci, earfcn, rsrp in CELLS
            ),
            [1714557602003, "LTE", False, NONE, NONE, NONE, NONE, "", NONE, NONE, NONE, 0],
            [1714557602004, "WCDMA", False, NONE, 301, NONE, 10700, "", -70, NONE, NONE, 0],
        ],
    ),
    "Android, JSON": "\n".join(
        json.dumps(
            {
                "time": 1714557600 + at,
                "device": "phone",
                "cells": [
                    {"registered": not rank, "pci": pci, "earfcn": earfcn, "rsrp": rsrp}
                    | ({} if rank else {"ci": 900})
                    for rank, (pci, earfcn, rsrp) in enumerate(cells)
                ],
            }
        )
        for at, cells in enumerate(DRIVE)
    ),
    "Android, logcat": "".join(
        f"05-01 10:00:0{at}.879 D RILJ: UNSOL_CELL_INFO_LIST "
        f"[{', '.join(cell_info(*cell) for cell in CELLS if cell[0] == at)}]\nother line\n"
        for at in range(3)
    ),
    "G-NetTrack": table(
        "Timestamp Longitude Latitude Operatorname Node CellID LAC NetworkTech Level Qual SNR ARFCN PSC IMSI "
        "SecondCell_RSRP "
        + " ".join(f"NTech{n} NCellid{n} NLAC{n} NCell{n} NARFCN{n} NRxLev{n} NQual{n}" for n in (1, 2, 3)),
        (
            [
                f"2024.05.01_10.00.0{at}",
                8.1,
                51.9,
                "A",
                3500,
                8,
                4660,
                "4G",
                own[2],
                -9,
                4.0,
                own[1],
                own[0],
                "",
                "-",
            ]
            + neighbours(DRIVE[at], lambda pci, arfcn, rsrp: ["4G", "-", "-", pci, arfcn, rsrp, -12])
            + ["3G", "-", "-", 301, 10700, -70, "-"] * (at == 1)
            for at, (own, *_) in enumerate(DRIVE)
        ),
        "\t",
    ),
    "MRO, a table": table(
        "MmeUeS1apId TimeStamp MR.LteScRSRP MR.LteNcRSRP MR.LteScEarfcn MR.LteScPci MR.LteNcEarfcn "
        "MR.LteNcPci MR.LteScSinrUL MR.GsmNcellBcch",
        (
            [
                7001,
                f"2024-05-01T10:00:0{at}.440",
                own[2] + 141,
                rsrp + 141,
                own[1],
                own[0],
                earfcn,
                pci,
                20,
                "NIL",
            ]
            for at, (own, *others) in enumerate(DRIVE)
            for pci, earfcn, rsrp in others
        ),
    ),
    "MRO, LTE": mro_xml("Lte", "RSRP", "MmeUeS1apId", 141),
    "MRO, NR": mro_xml("NR", "SSRSRP", "AMFUENGAPID", 157).replace("Earfcn", "Arfcn"),
    "ns-3": table(
        "Time IMSI RNTI CellId RSRP RSRQ ServingCell ComponentCarrierId",
        (
            [f"+{2 * at + 2}e+08ns", 1, 1, pci, rsrp, -9.1, int(not rank), earfcn]
            for at, rank, pci, earfcn, rsrp in CELLS
        ),
        " ",
    ),
    "a modem's rows": table(
        "time cell_type rat earfcn pcid cellid rsrq rsrp rssi sinr",
        (
            [
                at,
                "neighbourcell intra" if rank else "servingcell",
                "LTE",
                earfcn,
                pci,
                "-" if rank else "1A2B",
                -9,
            ]
            + [rsrp, -60, "-" if rank else 12]
            for at, rank, pci, earfcn, rsrp in CELLS
        ),
    ),
    "a drive test": text(
        [
            [
                "Time",
                "Cell ID",
                "Serving PCI",
                "Serving EARFCN",
                "Serving Band",
                "Serving RSRP (dBm)",
                "SINR (dB)",
            ]
            + [f"N{n} {name}" for n in (1, 2) for name in ("PCI", "EARFCN", "RSRP (dBm)")],
            *(
                [f"10:00:0{at}", 900 + own[0], own[0], own[1], 1, own[2], 9]
                + neighbours(DRIVE[at], lambda *cell: cell, 2, (-1, -1, 0))
                for at, (own, *_) in enumerate(DRIVE)
            ),
        ],
        ";",
    ),
    "names that repeat": table(
        "time pci earfcn rsrp pci earfcn rsrp pci earfcn rsrp",
        ([at, *(part for cell in cells for part in cell)] for at, cells in enumerate(DRIVE)),
    ),
    "stems of its own": table(
        "time serving_pci serving_freq serving_rsrp a_pci a_freq a_rsrp b_pci b_freq b_rsrp",
        ([at, *(part for cell in cells for part in cell)] for at, cells in enumerate(DRIVE)),
    ),
    "best and second": table(
        "time pci earfcn rsrp "
        + " ".join(
            f"{rank}_neighbor_{name}" for rank in ("best", "second") for name in ("pci", "earfcn", "rsrp")
        ),
        ([at, *(part for cell in cells for part in cell)] for at, cells in enumerate(DRIVE)),
    ),
    "nested JSON": json.dumps(
        [
            {
                "time": at,
                "imei": "35",
                "serving": dict(zip(("pci", "earfcn", "rsrp"), own, strict=True)),
                "neighbors": [dict(zip(("pci", "earfcn", "rsrp"), cell, strict=True)) for cell in others],
            }
            for at, (own, *others) in enumerate(DRIVE)
        ]
    ),
}


def opened(source, network=None, **options):
    return open_slots(
        source.encode() if isinstance(source, str) else source, network, checked_reading(**options)
    )


@pytest.mark.parametrize("tool", LOGS)
def test_a_log_is_read_as_it_comes(tool, tmp_path):
    (tmp_path / "log").write_text(LOGS[tool])
    for log in (opened(tmp_path / "log"), opened(LOGS[tool], slot_s=0.1)):
        assert [report for slot in plain(log) for report in slot.values()] == EXPECTED
        assert log.carriers == {name: str(carrier) for (_, carrier), name in NAMES.items()}
        assert [warning for slot in log for warning in slot.warnings] == []
        assert ["one user" in finding for finding in log.findings] == [True]


def test_columns_can_name_every_role():
    body = table(
        "a b c d e f g h i j",
        ([at, *(part for cell in cells for part in cell)] for at, cells in enumerate(DRIVE)),
    )
    columns = (
        "time=a,serving=b,serving_carrier=c,serving_rsrp_dbm=d,neighbour_1=e,neighbour_1_carrier=f,"
        "neighbour_1_rsrp_dbm=g,neighbour_2=7,neighbour_2_carrier=8,neighbour_2_rsrp_dbm=9"
    )
    log = opened(body, columns=columns)
    assert [slot["ue"] for slot in plain(log)] == EXPECTED
    assert [name for name in "abcdefghij" if f"'{name}'" not in log.summary] == []


def test_a_count_of_cells_is_no_cell_and_a_measurement_that_is_skipped_is_named():
    log = opened("ue,cells,n_cells,rsrp,old_rsrp_2,xy_rsrp_2\nu,4,1,-80,-85,-90\n")
    assert plain(log) == [{"u": (None, {"4": -80})}]
    assert "skipped 'xy_rsrp_2'" in log.summary


def test_what_is_dropped_is_counted():
    assert opened(LOGS["G-NetTrack"]).dropped == {"of 2G or 3G cells": 1}
    log = opened("time,ue,serving,rsrp,n1,n1_rsrp\n0,u,1,-80,-1,-90\n0.5,u,1,-81,2,-91\n", slot_s=1)
    assert "dropped 1 measurement with no station; dropped 1 measurement that a later one" in log.summary
    assert log.listed()[0].warnings == [log.summary]


def test_each_file_with_no_user_column_is_a_user(tmp_path):
    for name in ("anna.txt", "ben.txt"):
        (tmp_path / name).write_text(LOGS["G-NetTrack"])
    assert plain(opened(sorted(tmp_path.iterdir()))) == [{"anna": each, "ben": each} for each in EXPECTED]


def network(*stations):
    listed = [{"id": name, "band": band} for name, band in stations]
    return cellswap.Network(bandwidth_hz=2e7, multiplexing="time", default_user={}, base_stations=listed)


def test_a_network_settles_the_stations_names():
    body = "user,pci,earfcn,rsrp\nu,7,100,-90\nu,8,6200,-95\n"
    assert opened(body, network(("7@100", "a"), ("8", "b"))).stations == ["7@100", "8"]
    assert opened(body + "u,7,6200,-70\n", network(("7", "6200"))).stations == ["7@100", "7", "8"]
    (slot,) = opened(body, network(("7", "a"), ("8", "a")))
    assert "give each carrier a band" in slot.warnings[0]


def test_a_serving_id_is_on_the_carrier_that_its_user_measures():
    body = "user,serving,pci,earfcn,rsrp\nu,7,7,100,-90\nv,7,7,6200,-95\nv,7,8,100,-80\n"
    (slot,) = opened(body)
    assert (slot.csi.serving, slot.warnings) == (["7@100", "7@6200"], [])
    (slot,) = opened(body + "u,7,7,6200,-70\n")
    assert slot.csi.serving[0] == "7@6200"
    assert "serving_carrier=NAME" in slot.warnings[0]


@pytest.mark.parametrize(("scale", "dbm"), [("lte", -93), ("nr", -109)])
def test_an_rsrp_index_is_converted_in_any_container(scale, dbm):
    closed = cellswap.Network(bandwidth_hz=2e7, base_stations=[{"id": "a"}], users=[{"id": "u"}])
    for body in (
        "user,serving,cell,rsrp\nu,a,a,48\n",
        '[{"user": "u", "rsrp_dbm": {"a": 48}}]',
        "user,a\nu,48\n",
    ):
        (slot,) = cellswap.read_csi(body.encode(), closed, rsrp_index=scale)
        assert np.ravel(getattr(slot.csi, "values", slot.csi)).tolist() == [dbm]


BEAMS = table(
    "time user cell beam rsrp", ([at, "u", 1, beam, -90 - beam] for at in (0, 1) for beam in (0, 1))
)


@pytest.mark.parametrize(
    ("body", "options", "cause"),
    [
        ("user,cell,rsrp\nu,1,48\n", {}, "3GPP index.*rsrp_index=lte"),
        ("user,cell,rsrp\nu,1,3.4e-10\n", {}, "watts"),
        ("user,cell,rsrp\nu,1,-80\nu,2,255\n", {}, "cannot be real.*missing=255$"),
        ("user,cell,rsrp\nu,1,-805\nu,2,-900\n", {}, "tenths"),
        ("user,cell,rsrp\nu,1,-90\n", {"rsrp_index": "nr"}, "drop it if they are in dBm"),
        (
            "ue,serving,rsrp,target_cell,candidate_cell,x,nbr_rsrp\nu,1,-80,2,3,0,-90\n",
            {},
            "'target_cell', 'candidate_cell'",
        ),
        (
            "ue,serving,rsrp,nbr_rsrp,target_cell\nu,1,-80,-90,-1\nv,1,-80,-91,2\n",
            {},
            "unclear whose.*'target_cell'",
        ),
        (
            table("time cell rsrp n1_pci n1_rsrp", ([at, 900101, -80 - at, 11, -80 - at] for at in range(4))),
            {},
            "listed twice",
        ),
        (
            "time,pci,band,rsrp,n1,n1_earfcn,n1_rsrp\n0,1,3,-80,2,1300,-90\n",
            {},
            "'band', 'n1_earfcn' give carriers",
        ),
        (BEAMS, {}, "'beam' tells them apart(?!.*slot_s)"),
        ("time,who,cell,rsrp\n0,u,1,-80\n0,v,1,-90\n", {}, "columns=user=NAME"),
        ("time,rnti,cell,rsrp\n0,1,1,-80\n0,1,1,-90\n", {}, "unique only within a cell"),
        ("slot,user,cell,rsrp\n1,u,1,-80\n1,u,1,-90\n", {}, "keep one$"),
        ("slot,user,cell,rsrp\n1,u,1,-80\n1,u,1,-90\n", {"slot_s": 1}, "keep one$"),
        ("Timestamp,NetworkTech,CellID,Level\n0,4G,1,-80\n", {}, "serving cell only"),
        ('+QENG: "neighbourcell intra","LTE",100,7,-9,-85\n', {}, "AT replies"),
        ("SQLite format 3\0", {}, "sqlite3 -header -csv"),
        (LOGS["MRO, LTE"][:-40], {}, "MRO file is cut off"),
    ],
)
def test_a_refusal_names_its_cause(body, options, cause):
    with pytest.raises(cellswap.CellswapError, match=cause):
        list(opened(body, **options))


def test_windows_do_not_hide_a_column_that_was_missed():
    assert "'beam' tells them apart" in next(iter(opened(BEAMS, slot_s=1))).warnings[0]


@pytest.mark.parametrize(
    ("scale", "slot_s", "advice"), [(1, None, 1), (1, 0.25, 1), (1000, 1, 1000), (10**9, 0.25, 1)]
)
def test_the_slot_that_is_advised_holds_every_user(scale, slot_s, advice):
    rows = ([(at + user / 4) * scale, user, cell, 5] for at in range(4) for user in range(4) for cell in "ab")
    log = opened(table("time user cell snr", rows), slot_s=slot_s)
    (finding,) = log.findings
    assert finding.endswith(f"--slot-s {advice}.")
    log.group(log.census.period_s)
    assert ([len(slot.csi.users) for slot in log], log.findings) == ([4] * 4, [])


@pytest.mark.parametrize("noise_db", [0, 1])
def test_a_sinr_that_is_only_the_rsrp_is_mentioned(noise_db):
    rng = np.random.default_rng(0)
    rows = (
        [at // 2, at % 2, rsrp, rsrp + 122.2 + rng.normal(0, noise_db)]
        for at, rsrp in enumerate(range(-110, -70))
    )
    findings = opened(table("user cell rsrp sinr", rows), kind="sinr_db").findings
    assert ["RSRP plus 122.2 dB" in finding for finding in findings] == [True] * (not noise_db)


def test_wireless_insite_files(tmp_path):
    folder = DATA / "inputs" / "insite"
    files, net = sorted(folder.glob("*.p2m")), cellswap.read_network(folder / "network.json")
    expected = np.transpose([np.loadtxt(file)[:, -1] for file in files])
    for options in ({}, {"kind": "path_loss_db"}):
        (slot,) = cellswap.read_csi(files, net, **options)
        assert (slot.kind, slot.csi.tolist()) == ("path_loss_db", expected.tolist())
    for file in files:
        np.savetxt(tmp_path / f"city.pl.{file.stem}.r002.p2m", np.loadtxt(file), "%g")
    with pytest.raises(cellswap.InvalidInputError, match=r"several columns.*variable"):
        cellswap.read_csi(list(tmp_path.iterdir()), net, kind="path_loss_db")
    (slot,) = cellswap.read_csi(list(tmp_path.iterdir()), net, kind="path_loss_db", variable="5")
    np.testing.assert_array_equal(slot.csi, expected)
