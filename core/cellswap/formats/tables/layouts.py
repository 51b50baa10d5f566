"""The logs that known tools write. To read another, add a row.

Patterns match a column's whole name, without case and punctuation.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from cellswap.formats.common.link_names import CARRIER, TECHNOLOGY, link_name
from cellswap.formats.common.roles import NAMES_OF_ROLE, bare_name, is_time
from cellswap.formats.tables.table import Table, TableSource
from cellswap.model.csi import LINK_KINDS, Kind

_USERS = (
    NAMES_OF_ROLE["k"],
    "imei|msisdn|(?:device)?serial(?:number)?|phone(?:id)?|modem(?:id)?",
    "mmeues1apid|amfuengapid",
    "enbues1apid|ranuengapid",  # Each station counts its own.
    "(?:ue)?node(?:id)?|context",
    "c?rnti",
)
_ANY_USER = re.compile("|".join(_USERS))
_SINR_FIRST: Mapping[Kind, Kind] = {"sinr_db": "sinr_db", "rsrp_dbm": "rsrp_dbm"}
_RSRP_FIRST: Mapping[Kind, Kind] = {"rsrp_dbm": "rsrp_dbm", "sinr_db": "sinr_db"}
_SINR_AS_SNR: Mapping[Kind, Kind] = {"snr_db": "sinr_db", "sinr_db": "sinr_db"}
_NO_INTERFERENCE = "its SINR has no interference in it"
_SERVING_ONLY = "it measures the serving cell only, and with no neighbours there is nothing to choose from"
_SAMPLED_ROWS = 256


@dataclass(frozen=True, slots=True)
class LogLayout:
    """The defaults are those of any table of reports."""

    name: str
    known_by: tuple[str, ...] = ()
    """The columns that it always has."""
    user: tuple[str, ...] = _USERS
    """Of several patterns, the earlier wins."""
    links: Mapping[str, str] = field(default_factory=dict)
    """Its links' columns under names that `link_name` knows, if their own are not. No other is then read."""
    kinds: Mapping[Kind, Kind] = field(default_factory=lambda: {kind: kind for kind in LINK_KINDS})
    """Each kind, and the one that its columns are named for. Of a tool's, the first that it has is read."""
    time_unit_s: float | None = None
    not_heard: tuple[float, ...] = ()
    rsrp_index: str | None = None
    """The scale of its RSRP, if that turns out to be an index."""
    remark: str = ""
    """Why the first kind is read as it is."""
    negates_serving: bool = False
    """Whether the serving cell may be among the neighbours too, under a negative id."""
    refusal: str = ""
    """Why nothing can be decided from it."""

    def link_column(self, name: str) -> str:
        if not self.links:
            return name
        matches = ((re.fullmatch(pattern, bare_name(name)), new) for pattern, new in self.links.items())
        return next((match.expand(new) for match, new in matches if match), "")


ANY_TABLE = LogLayout("a table of reports")
NS3_MMWAVE = LogLayout("ns-3 mmWave's SINR trace", kinds=_SINR_AS_SNR, time_unit_s=1, remark=_NO_INTERFERENCE)
_NS3_MMWAVE_COLUMNS = ["time", "imsi", "cell", "sinr"]
"""It has no header, so it is known by its content."""
_NS3_ROW = re.compile(r"\d[\d.e+-]* \d+ \d+ (?:-?\d[\d.e+-]*|-?inf|-?nan)")

_KNOWN = (
    LogLayout(
        "ns-O-RAN's CU-CP reports",
        ("l3servingid(?:mcellid)?",),
        user=("ueimsi", "ueimsicomplete", *_USERS),
        links={
            "l3servingid(?:mcellid)?": "serving",
            "l3servingsinr": "serving_sinr",
            r"l3neighid(\d+)(?:cellid)?": r"n\1",
            r"l3neighsinr(\d+)": r"n\1_sinr",
        },
        kinds=_SINR_AS_SNR,
        time_unit_s=1e-3,
        remark=_NO_INTERFERENCE,
        negates_serving=True,
    ),
    LogLayout(
        "ns-O-RAN's LTE cell, CU-UP or DU file",
        ("ueimsicomplete",),
        refusal="it has no neighbours; those are in the mmWave cells' cu-cp-cell files",
    ),
    LogLayout("VIAVI's UE reports", ("servingcellrfreport.*",), kinds=_SINR_FIRST),
    LogLayout("VIAVI's UE reports", ("nrcellidentity", r"nbcellidentity\d+"), kinds=_SINR_FIRST),
    LogLayout("VIAVI's UE reports", ("servingcellid", "s(?:sinr|rsrp)", r"n\d+"), kinds=_SINR_FIRST),
    LogLayout("VIAVI's UEReports table", ("viaviuers(?:rp|sinr)",), refusal=_SERVING_ONLY),
    LogLayout(
        "ns3-oran's RSRP table",
        ("nodeid", "simulationtime", "cellid", "rsrp"),
        kinds=_RSRP_FIRST,
        time_unit_s=1e-9,
    ),
    LogLayout(
        "ns-3's UE measurements", ("rnti", "cellid", "rsrp", "(?:is)?serving(?:cell)?"), kinds=_RSRP_FIRST
    ),
    LogLayout(
        "an ns-3 LTE or NR trace",
        ("cellid", "rnti", "componentcarrierid|ccid|bwpid|sinrlinear", "sinr(?:db|linear)?"),
        refusal=_SERVING_ONLY,
    ),
    LogLayout("an ns-3 LTE trace", ("cellid", "imsi", "rnti", "rsrp", "sinr"), refusal=_SERVING_ONLY),
    LogLayout("Network Survey's records", ("devicetime", "groupnumber", "pci"), kinds=_RSRP_FIRST),
    LogLayout("Android's CellInfo", ("(?:m|is)?registered", "m?pci", "m?(?:ss)?rsrp"), kinds=_RSRP_FIRST),
    LogLayout(
        "G-NetTrack's log",
        ("level", "networktech", "cellid|psc"),
        user=("imsi", "imei", "msisdn"),
        links={
            "psc|pci": "serving_pci",
            "cellid": "serving_cell",
            "level": "serving_rsrp",
            "arfcn": "serving_arfcn",
            "networktech": "serving_tech",
            r"ncell(\d+)": r"n\1_pci",
            r"ncellid(\d+)": r"n\1_cell",
            r"nrxlev(\d+)": r"n\1_rsrp",
            r"n(arfcn|tech)(\d+)": r"n\2_\1",
        },
        kinds={"rsrp_dbm": "rsrp_dbm"},
        not_heard=(-200, -201),
    ),
    LogLayout("an LTE MRO file", ("(?:mr)?ltescrsrp",), kinds=_RSRP_FIRST, rsrp_index="lte"),
    LogLayout("an NR MRO file", ("(?:mr)?nrscssrsrp",), kinds={"rsrp_dbm": "rsrp_dbm"}, rsrp_index="nr"),
)


def with_known_names(source: TableSource) -> TableSource:
    """Names the columns of a tool that writes no header."""
    if source.delimiter not in (" ", "\t") or source.first.has_header:
        return source
    rows = list(islice(zip(*source.first.columns, strict=True), _SAMPLED_ROWS))
    # Each time has a row for every link, which no bare table of four stations would show.
    is_repeated = len(rows) >= 2 * len({row[0] for row in rows})
    if not (is_repeated and all(_NS3_ROW.fullmatch(" ".join(row).strip()) for row in rows)):
        return source
    return TableSource(lambda: (replace(each, names=_NS3_MMWAVE_COLUMNS) for each in source.batches()))


def layout_of(table: Table) -> LogLayout:
    return NS3_MMWAVE if table.names is _NS3_MMWAVE_COLUMNS else _layout_named(table.names)


def is_header(names: Sequence[str], *, is_prose: bool) -> bool:
    """Whether they are those of a long table or a log. A title's words need to name more roles."""
    roles = set(map(_role, names)) - {""}
    return len(roles) > 1 + is_prose or {"user", "id"} <= roles or _layout_named(names) is not ANY_TABLE


def _role(name: str) -> str:
    if is_time(name):
        return "time"
    if _ANY_USER.fullmatch(bare_name(name)):
        return "user"
    if re.fullmatch("[xyz]m", bare_name(name)):
        return name
    part = link_name(name)
    if part is None or not part.is_known or part.field in (CARRIER, TECHNOLOGY):
        return ""
    return part.side + part.field if part.rank is None else "ranked"


def _layout_named(names: Sequence[str]) -> LogLayout:
    bare = list(map(bare_name, names))
    for layout in _KNOWN:
        if all(any(map(re.compile(pattern).fullmatch, bare)) for pattern in layout.known_by):
            return layout
    return ANY_TABLE
