"""Two slots of reports, and writers for the layouts in which tools keep them."""

import json

from cellswap import Network

STATIONS = [{"id": name} for name in "234"]
OPEN = Network(bandwidth_hz=2e7, multiplexing="time", idle_power=1, default_user={}, base_stations=STATIONS)
CLOSED = Network(
    bandwidth_hz=2e7, multiplexing="time", base_stations=STATIONS, users=[{"id": name} for name in "789"]
)
# Each user's serving cell, and what it hears.
SLOTS = [
    {"7": ("2", {"2": 10.5, "3": 9.0}), "8": ("3", {"3": 4.25, "4": -2.0, "2": -7.5})},
    {"9": ("4", {"4": 21.0}), "7": ("3", {"3": 12.0, "2": 8.0})},
]
ROWS = [(at, user, *report) for at, slot in enumerate(SLOTS) for user, report in slot.items()]
LINKS = [(at, user, serving, *link) for at, user, serving, heard in ROWS for link in heard.items()]
UNSERVED = [{user: (None, heard) for user, (_, heard) in slot.items()} for slot in SLOTS]
TIMES = ["2021-06-25T11:42:09.950", "2021-06-25T11:42:10.050"]


def plain(slots):
    """Slots that were read, in the form of SLOTS."""
    read = []
    for reports in (slot.csi for slot in slots):
        heard = [{} for _ in reports.users]
        for user, station, value in zip(
            reports.user_index, reports.station_index, reports.values, strict=True
        ):
            heard[user][reports.stations[station]] = value
        serving = reports.serving or [None] * len(heard)
        read.append(dict(zip(reports.users, zip(serving, heard, strict=True), strict=True)))
    return read


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def report_list(slot, kind="sinr_db"):
    return [{"user": user, "serving": serving, kind: heard} for user, (serving, heard) in slot.items()]


def long_table(header=("time", "user", "serving", "station", "sinr_db"), links=LINKS):
    return text([header, *links])


def _neighbours(serving, heard, width=2):
    others = [link for link in heard.items() if link[0] != serving]
    return others + [("", "")] * (width - len(others))


def ns_o_ran(cell):
    header = ["timestamp", "ueImsiComplete", "numActiveUes", "L3 serving Id(m_cellId)", "UE (imsi)"]
    header += ["L3 serving SINR", "L3 serving SINR 3gpp"]
    for n in (1, 2, 3):
        header += [
            f"L3 neigh Id {n} (cellId)",
            f"L3 neigh SINR {n}",
            f"L3 neigh SINR 3gpp {n} (convertedSinr)",
        ]
    rows = [
        [1700000000000 + 100 * at, user.zfill(5), 1, serving, user, heard[serving], 77]
        + [each for name, value in _neighbours(serving, heard, 3) for each in (name, value, name and 55)]
        for at, user, serving, heard in ROWS
        if serving == cell
    ]
    return text([header, *rows])


NS_O_RAN_LTE = "timestamp,ueImsiComplete,numActiveUes,eNB id,sameCellSinr\n1700000000000,00007,3,1,32.4\n"
NS3_LTE = "% time\tcellId\tIMSI\tRNTI\trsrp\tsinr\tComponentCarrierId\n0.2\t2\t7\t0\t3.4e-10\t719218\t0\n"
NS3_MMWAVE = text([(0.001 + 0.0016 * at, user, cell, value) for at, user, _, cell, value in LINKS], " ")


def viavi_table(own=("rsrp", "rssinr")):
    header = ["du-id", "measTimeStampRf", "nrCellIdentity", "ue-id", "x", "y", *own]
    header += ["nbCellIdentity_0", "rsrp_nb0", "rssinr_nb0", "nbCellIdentity_1", "rsrp_nb1", "rssinr_nb1"]
    rows = [
        [1001, TIMES[at], serving, user, user, -5, heard[serving] - 120, heard[serving]]
        + [
            each
            for name, value in _neighbours(serving, heard)
            for each in (name, name and value - 120, value)
        ]
        for at, user, serving, heard in ROWS
    ]
    return text([header, *rows[::-1]])


def viavi_ranks():
    header = [
        "S_RSRP",
        "S_SINR",
        "N1_SINR",
        "N2_SINR",
        "UEID",
        "ServingCellID",
        "N1",
        "N2",
        "MeasTimestampRF",
    ]
    rows = []
    for at, user, serving, heard in ROWS:
        names, values = zip(*_neighbours(serving, heard), strict=True)
        rows.append([-80, heard[serving], *values, user, serving, *names, TIMES[at].replace("T", " ")])
    return text([header, *rows])


def viavi_lines():
    def line(at, reports):
        return json.dumps(
            {"ueMeasReport": {"du-id": 1, "measTimeStampRf": TIMES[at], "ueMeasReportList": reports}}
        )

    def report(user, serving, heard):
        return {
            "ue-id": user,
            "nrCellIdentity": serving,
            "servingCellRfReport": {"rsrp": -90.0, "rssinr": heard[serving]},
            "neighbourCellList": [
                {"nbCellIdentity": name, "nbCellRfReport": {"rsrp": -99.0, "rssinr": value}}
                for name, value in _neighbours(serving, heard, 0)
            ],
        }

    return "\n".join([line(0, []), *(line(at, [report(*rest)]) for at, *rest in ROWS)])
