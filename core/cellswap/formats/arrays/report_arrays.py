"""A slot of reports as the named arrays of an .npz, which is far quicker to write and read than JSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import label_text
from cellswap.formats.common.values import Array, Variables, Words
from cellswap.formats.common.wording import listed, quoted
from cellswap.formats.limits import Limits
from cellswap.formats.reading import Reading
from cellswap.model.csi import BLOCKED, LINK_KINDS
from cellswap.model.demand import checked_demand
from cellswap.model.reports import Reports, are_plain_ids, checked_links

_NEEDED = ("users", "stations", "user_index", "station_index")
_NOT_DECODED = "\N{REPLACEMENT CHARACTER}"
_OPTIONAL = ("serving", "position_m", "demand_bps")
_EXPECTED = (
    f"expected {', '.join(_NEEDED)}, one of {', '.join(LINK_KINDS)}, and any of {', '.join(_OPTIONAL)}"
)


def are_report_arrays(variables: Variables) -> bool:
    return variables.keys() >= set(_NEEDED)


def read_report_arrays(variables: Variables, reading: Reading, limits: Limits) -> Reports:
    """The ids, and that no link is given twice, are left for `solve` to check."""
    reading.refuse_for_reports("variable", "columns", "slot_s")
    if unknown := [quoted(name) for name in variables if name not in (*_NEEDED, *_OPTIONAL, *LINK_KINDS)]:
        raise InvalidInputError(f"unknown array {listed(unknown)} among the reports; {_EXPECTED}")
    kinds = [kind for kind in LINK_KINDS if kind in variables]
    if len(kinds) != 1:
        raise InvalidInputError(f"the reports have {' and '.join(kinds) or 'no values'}; {_EXPECTED}")
    (kind,) = kinds
    if reading.kind not in (None, kind):
        raise InvalidInputError(f"kind is {reading.kind}, but the reports say {kind}; drop kind")

    values = _numbers(variables, kind)
    limits.enforce("max_links", values.size, "links in one slot")
    users, stations = (
        _ids(variables, "users", limits, "max_users"),
        _ids(variables, "stations", limits, "max_links"),
    )
    reports = Reports(
        kind, users, stations, _numbers(variables, "user_index"), _numbers(variables, "station_index"), values
    )
    rows, columns, values = checked_links(reports, len(users), len(stations))
    marks = np.array(reading.marks, values.dtype if values.dtype.kind == "f" else float)
    heard = (values != BLOCKED[kind]) & ~np.isin(values, marks) & ~(np.isnan(values) & np.isnan(marks).any())
    reports.user_index, reports.station_index = rows[heard], columns[heard]
    reports.values = values[heard].astype(float, copy=False)
    if "serving" in variables:
        reports.serving = [name or None for name in _ids(variables, "serving", limits, "max_users")]
    if "position_m" in variables:
        reports.positions_m = _numbers(variables, "position_m").astype(float)
    if "demand_bps" in variables:  # An array has no None, so NaN leaves a user to the network.
        wanted = _numbers(variables, "demand_bps")
        reports.demand_bps = np.ma.masked_where(np.isnan(wanted), wanted)
    return reports


def as_report_arrays(reports: Reports) -> dict[str, Any] | None:
    """The reverse, for sending. None if an id is faulty, since an array of text might hide that."""
    users, stations = list(map(label_text, reports.users)), list(map(label_text, reports.stations))
    serving = [] if reports.serving is None else [name for name in reports.serving if name is not None]
    ids = [*users, *stations, *serving]
    if not are_plain_ids(ids) or _NOT_DECODED in "".join(ids):
        return None
    rows, columns, values = checked_links(reports, len(users), len(stations))
    arrays = {
        "users": _utf8(users),
        "stations": _utf8(stations),
        "user_index": rows.astype(np.int32),
        "station_index": columns.astype(np.int32),
        reports.kind: values,
    }
    if reports.serving is not None:
        arrays["serving"] = _utf8([name or "" for name in reports.serving])
    if reports.positions_m is not None:
        arrays["position_m"] = np.asarray(reports.positions_m)
    if (wanted := checked_demand(reports.demand_bps, users)) is not None:
        arrays["demand_bps"] = wanted
    return arrays


def _utf8(ids: Sequence[str]) -> Array:
    return np.array(list(map(str.encode, ids)), bytes)


def _numbers(variables: Variables, name: str) -> Array:
    array = variables[name]
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "iuf":
        raise InvalidInputError(f"reports.{name}: expected an array of real numbers")
    return array


def _ids(variables: Variables, name: str, limits: Limits, limit: str) -> list[str]:
    given = variables[name]
    if isinstance(given, Words):
        limits.enforce(limit, len(given.labels), f"ids in {name}")
        if _NOT_DECODED in "".join(given.labels):
            raise InvalidInputError(f"reports.{name}: an id is not UTF-8; encode the ids as that")
        return list(given.labels)
    if not isinstance(given, np.ndarray) or given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
        raise InvalidInputError(f"reports.{name}: expected a list of ids, as text or as whole numbers")
    limits.enforce(limit, len(given), f"ids in {name}")
    return list(map(str, given.tolist()))
