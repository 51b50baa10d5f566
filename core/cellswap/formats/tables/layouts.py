"""The logs that known tools write. To read another, add a row.

Patterns match a column's whole name, without case and punctuation. In them, `#` is a neighbour's rank
and `@` the name of the quantity.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from cellswap.formats.common.roles import NAMES_OF_ROLE, bare_name, is_time, role_of
from cellswap.formats.tables.table import Table, TableSource
from cellswap.model.csi import Kind

_USER, _STATION = NAMES_OF_ROLE["k"], NAMES_OF_ROLE["j"]
_CELL_CODE = "nci|eci|cellpci|phys(?:ical)?cellid"
_CELL = f"{_STATION}|{_CELL_CODE}"
_NEIGHBOUR = "(?:neighbou?r|neigh|nbr|nb|n)(?:cell)?s?"
_ID = "(?:cell)?(?:id|identity|name|pci)?"
OTHER_CELL = "(?:(?:neighbou?r|neigh|nbr|nb|target|candidate|measured|meas)(?:cell)?|ncell)"
"""A neighbour with no rank, in a table that has a row for each."""
OTHER_CELL_ID = f"{OTHER_CELL}(?:{_CELL}|id)?"
_QUANTITIES: Mapping[Kind, str] = {
    "sinr_db": "(?:rs|ss)?sinr(?:db)?",
    "snr_db": "snr(?:db)?",
    "rsrp_dbm": "(?:ss)?rsrp(?:dbm)?",
    "path_loss_db": "pathloss(?:db)?",
    "path_gain_db": "pathgaindb",
    "path_gain": "pathgain",
    "link_rate_bps": "linkratebps",
}
_VIAVI_QUANTITIES: Mapping[Kind, str] = {"sinr_db": "(?:rs)?sinr", "rsrp_dbm": "rsrp"}
_SAMPLED_ROWS = 256
_NO_INTERFERENCE = "its SINR has no interference in it"
_SERVING_ONLY = "it measures the serving cell only, and with no neighbours there is nothing to choose from"


@dataclass(frozen=True, slots=True)
class LogLayout:
    """The defaults are the names in any table of reports. Of several patterns, the earlier wins."""

    name: str
    marks: tuple[str, ...] = ()
    """The columns by which it is known."""
    user: tuple[str, ...] = (_USER,)
    station: tuple[str, ...] = (_STATION, _CELL_CODE)
    """With `value`, in a table that has a row a link."""
    value: str = "@"
    serving: tuple[str, ...] = (
        f"(?:is)?serving(?:{_CELL}|id)?|servedby",
        f"(?:serv|srv|current|connected|attached|associated|primary|source)(?:{_CELL}|to)",
        "pcell(?:id)?|isregistered",
    )
    serving_value: str = "(?:(?:serving|serv|srv|source)(?:cell)?|pcell|s)@|@serving"
    neighbour: str = f"{_NEIGHBOUR}{_ID}#{_ID}|(?:cell|pci)(?:id)?(?:{_NEIGHBOUR})?#"
    neighbour_value: str = f"{_NEIGHBOUR}#@|{_NEIGHBOUR}@#|@(?:{_NEIGHBOUR})?#"
    quantities: Mapping[Kind, str] = field(default_factory=lambda: _QUANTITIES)
    """For a known tool, the first that the log has is read."""
    time_unit_s: float | None = None
    remark: str = ""
    """Why the first quantity is read as it is."""
    negates_serving: bool = False
    """Whether the serving cell may be among the neighbours too, under a negative id."""
    refusal: str = ""
    """Why nothing can be decided from it."""


ANY_TABLE = LogLayout("a table of reports")
NS3_MMWAVE = LogLayout(
    "ns-3 mmWave's SINR trace",
    quantities={"snr_db": "sinr", "sinr_db": "sinr"},
    time_unit_s=1,
    remark=_NO_INTERFERENCE,
)
_NS3_MMWAVE_COLUMNS = ["time", "imsi", "cell", "sinr"]
"""It has no header, so it is known by its content."""
_NS3_ROW = re.compile(r"\d[\d.e+-]* \d+ \d+ (?:-?\d[\d.e+-]*|-?inf|-?nan)")

_KNOWN = (
    LogLayout(
        "ns-O-RAN's CU-CP reports",
        marks=("l3servingid(?:mcellid)?",),
        user=("ueimsi", "ueimsicomplete", _USER),
        station=(),
        serving=("l3servingid(?:mcellid)?",),
        serving_value="l3serving@",
        neighbour="l3neighid#(?:cellid)?",
        neighbour_value="l3neigh@#",
        quantities={"snr_db": "sinr", "sinr_db": "sinr"},
        time_unit_s=1e-3,
        remark=_NO_INTERFERENCE,
        negates_serving=True,
    ),
    LogLayout(
        "ns-O-RAN's LTE cell, CU-UP or DU file",
        marks=("ueimsicomplete",),
        refusal="it has no neighbours; those are in the mmWave cells' cu-cp-cell files",
    ),
    LogLayout(
        "VIAVI's UE reports",
        marks=("servingcellrfreport.*",),
        station=(),
        serving=("nrcellidentity",),
        serving_value="servingcellrfreport@",
        neighbour="neighbou?rcelllist#nbcellidentity",
        neighbour_value="neighbou?rcelllist#nbcellrfreport@",
        quantities=_VIAVI_QUANTITIES,
    ),
    LogLayout(
        "VIAVI's UE reports",
        marks=("nrcellidentity", r"nbcellidentity\d+"),
        station=(),
        serving=("nrcellidentity",),
        serving_value="(?:rfserving)?@",
        quantities=_VIAVI_QUANTITIES,
    ),
    LogLayout(
        "VIAVI's UE reports",
        marks=("servingcellid", "s(?:sinr|rsrp)", r"n\d+"),
        station=(),
        quantities=_VIAVI_QUANTITIES,
    ),
    LogLayout("VIAVI's UEReports table", marks=("viaviuers(?:rp|sinr)",), refusal=_SERVING_ONLY),
    LogLayout(
        "an ns-3 LTE or NR trace",
        marks=("cellid", "rnti", "componentcarrierid|ccid|bwpid|sinrlinear", "sinr(?:db|linear)?"),
        refusal=_SERVING_ONLY,
    ),
    LogLayout("an ns-3 LTE trace", marks=("cellid", "imsi", "rnti", "rsrp", "sinr"), refusal=_SERVING_ONLY),
)


def with_known_names(source: TableSource) -> TableSource:
    """Names the columns of a tool that writes no header."""
    if source.delimiter not in (" ", "\t") or source.first.has_header:
        return source
    rows = list(islice(zip(*source.first.columns, strict=True), _SAMPLED_ROWS))
    # Each time has a row for every link, which no bare table of four stations would show.
    if len(rows) < 2 * len({row[0] for row in rows}) or not all(
        _NS3_ROW.fullmatch(" ".join(row).strip()) for row in rows
    ):
        return source
    return TableSource(lambda: (replace(each, names=_NS3_MMWAVE_COLUMNS) for each in source.batches()))


def layout_of(table: Table) -> LogLayout:
    return NS3_MMWAVE if table.names is _NS3_MMWAVE_COLUMNS else _layout_named(table.names)


def _layout_named(names: Sequence[str]) -> LogLayout:
    bare = list(map(bare_name, names))
    for layout in _KNOWN:
        if all(any(map(re.compile(mark).fullmatch, bare)) for mark in layout.marks):
            return layout
    return ANY_TABLE


def is_header(names: Sequence[str], *, is_prose: bool) -> bool:
    """Whether they are those of a long table or a log. A title's words need to name more roles."""
    roles = {"t" if is_time(name) else role_of(name) for name in names} & set("kjt")
    for role, patterns in (("value", _QUANTITIES.values()), ("serving", ANY_TABLE.serving)):
        roles |= {role for name in names if re.fullmatch("|".join(patterns), bare_name(name))}
    return len(roles) > 1 + is_prose or {"k", "j"} <= roles or _layout_named(names) is not ANY_TABLE
