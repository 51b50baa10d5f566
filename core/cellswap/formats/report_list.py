"""A slot of reports as JSON has it: an object a user, with its measurements by station."""

import math
from collections import defaultdict
from itertools import chain, count, islice
from types import NoneType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import ID_RULE, is_id, label_text
from cellswap.formats.common.roles import is_time
from cellswap.formats.common.values import Array
from cellswap.formats.common.wording import listed, quoted
from cellswap.formats.limits import Limits
from cellswap.formats.reading import Reading
from cellswap.formats.slots import SlotCsi
from cellswap.model.csi import BLOCKED, LINK_KINDS, Kind
from cellswap.model.demand import Demand, as_optional, checked_demand
from cellswap.model.reports import Reports, are_plain_ids, checked_links

_FIELDS = frozenset(("user", "serving", "position_m", "demand_bps", *LINK_KINDS))
_EXAMPLE = '{"user": "ue7", "serving": "a", "sinr_db": {"a": 10, "b": 9}}'
_SAMPLED = 64


def is_report_list(document: object) -> bool:
    """Reports that each have a time are a log, and records with a station each are a table."""
    if isinstance(document, dict):
        return "reports" in document
    sample = document[:_SAMPLED] if isinstance(document, list) else []
    records = [record for record in sample if isinstance(record, dict) and "user" in record]
    has_links = any(isinstance(record.get(kind), dict) for record in records for kind in LINK_KINDS)
    return has_links and not any(map(is_time, records[0]))


def read_report_list(
    document: Any, reading: Reading, limits: Limits, stations: dict[str, int] | None = None
) -> SlotCsi:
    """Its ids are taken as written, since no spreadsheet has been at them.

    The parts of one slot share `stations`, which numbers each id as it is first looked up.
    """
    reports = reports_in(document)
    limits.enforce("max_users", len(reports), "reports in one slot")
    reading.refuse_for_reports("variable", "columns", "slot_s")
    kind = _kind(reports, reading.kind)
    users = _ids([report.get("user") for report in reports], "user")
    if len(set(users)) < len(users):
        seen: dict[str, int] = {}
        at = next(at for at, user in enumerate(users) if seen.setdefault(user, at) != at)
        raise InvalidInputError(
            f"reports[{at}] has the user {quoted(users[at])} again; expected one report a user"
        )

    heard: list[Any] = [{} if (links := report.get(kind)) is None else links for report in reports]
    if set(map(type, heard)) - {dict}:
        at = next(at for at, links in enumerate(heard) if type(links) is not dict)
        raise InvalidInputError(f"reports[{at}].{kind}: expected a number for each station, as in {_EXAMPLE}")
    user_index = np.repeat(np.arange(len(reports)), list(map(len, heard)))
    named = list(chain.from_iterable(heard))
    stations = defaultdict(count().__next__) if stations is None else stations
    checked = len(stations)
    station_index = np.fromiter(map(stations.__getitem__, named), np.intp, len(named))
    for station in islice(stations, checked, None):
        if not is_id(station):
            at = user_index[named.index(station)]
            raise InvalidInputError(f"reports[{at}].{kind} has the station {quoted(station)}, {ID_RULE}")
    cells = list(chain.from_iterable(map(dict.values, heard)))
    values = _plain_numbers(cells)
    if values is None and (at := _first_fault(cells, reading.marks)) >= 0:
        raise InvalidInputError(
            f"reports[{user_index[at]}].{kind}[{quoted(named[at])}]: received {quoted(str(cells[at]))}, "
            'expected a number without quotes; for "not heard", write null or leave the station out'
        )
    values = np.array(cells, float) if values is None else values
    is_heard = ~np.isnan(values) & (values != BLOCKED[kind]) & ~np.isin(values, reading.marks)

    serving = [report.get("serving") for report in reports]
    named = [cell for cell in serving if cell is not None]
    if not are_plain_ids(named):
        ids = _ids(["?" if cell is None else cell for cell in serving], "serving")
        serving = [None if cell is None else name for cell, name in zip(serving, ids, strict=True)]
    demands = [report.get("demand_bps") for report in reports]
    has_demand = demands.count(None) < len(demands) and checked_demand(demands, users) is not None
    return SlotCsi.of_reports(
        Reports(
            kind,
            users,
            list(stations),
            user_index[is_heard],
            station_index[is_heard],
            values[is_heard],
            serving if named else None,
            _positions([report.get("position_m") for report in reports]),
            demands if has_demand else None,
        )
    )


def as_report_list(reports: Reports) -> list[dict[str, Any]]:
    """The reverse, for sending."""
    users, stations = list(map(label_text, reports.users)), list(map(label_text, reports.stations))
    rows, columns, values = checked_links(reports, len(users), len(stations))
    heard: list[dict[str, float]] = [{} for _ in users]
    for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
        if stations[column] in heard[row]:
            raise InvalidInputError(f"reports: user {users[row]!r} has station {stations[column]!r} twice")
        heard[row][stations[column]] = value
    documents: list[dict[str, Any]] = [
        {"user": user, reports.kind: links} for user, links in zip(users, heard, strict=True)
    ]
    serving = [None] * len(users) if reports.serving is None else reports.serving
    if len(serving) != len(users):
        raise InvalidInputError(f"reports.serving: expected {len(users)} entries, one a user")
    for document, station in zip(documents, serving, strict=True):
        if station is not None:
            document["serving"] = station
    return with_positions(with_demands(documents, reports.demand_bps), reports.positions_m)


def with_demands(reports: list[dict[str, Any]], demand_bps: Demand | None) -> list[dict[str, Any]]:
    if demand_bps is None:
        return reports
    if any("demand_bps" in report for report in reports):
        raise InvalidInputError("demand_bps: the reports have their own; give it in one place")
    given = checked_demand(demand_bps, [label_text(report.get("user")) for report in reports])
    return [
        report if wanted is None else report | {"demand_bps": wanted}
        for report, wanted in zip(
            reports, [None] * len(reports) if given is None else as_optional(given), strict=True
        )
    ]


def with_positions(reports: list[dict[str, Any]], positions_m: ArrayLike | None) -> list[dict[str, Any]]:
    """A row of NaN is a position that is not known."""
    if positions_m is None:
        return reports
    points = np.asarray(positions_m)
    if points.dtype.kind not in "iuf" or points.shape not in ((len(reports), 2), (len(reports), 3)):
        raise InvalidInputError("positions: expected two or three numbers for each report")
    known = np.isfinite(points).all(axis=1).tolist()
    return [
        report | {"position_m": point} if is_known else report
        for report, point, is_known in zip(reports, points.tolist(), known, strict=True)
    ]


def reports_in(document: Any) -> list[dict[str, Any]]:
    """A time is let through, so that a line of a log can be sent as it is."""
    fields = document if isinstance(document, dict) else ()
    if others := [quoted(name) for name in fields if name != "reports" and not is_time(name)]:
        raise InvalidInputError(
            f"unknown field {listed(others)} beside reports; options do not go in the body"
        )
    reports = document["reports"] if isinstance(document, dict) else document
    reports = [reports] if isinstance(reports, dict) else reports  # As MATLAB writes a list of one.
    if not isinstance(reports, list) or set(map(type, reports)) - {dict}:
        raise InvalidInputError(f"reports: expected a list of objects such as {_EXAMPLE}")
    return reports


def _kind(reports: list[dict[str, Any]], asked: Kind | None) -> Kind:
    names = set(chain.from_iterable(reports))
    if unknown := {name for name in names - _FIELDS if not is_time(name)}:
        at, name = next((at, name) for at, each in enumerate(reports) for name in each if name in unknown)
        raise InvalidInputError(
            f"reports[{at}]: unknown field {quoted(name)}; expected user, one of {', '.join(LINK_KINDS)}, "
            f"and optionally serving, demand_bps and position_m, as in {_EXAMPLE}"
        )
    kinds = [kind for kind in LINK_KINDS if kind in names and any(each.get(kind) for each in reports)]
    if len(kinds) > 1:
        raise InvalidInputError(f"the reports have {' and '.join(kinds)}, expected the same one kind in each")
    if asked and kinds and asked != kinds[0]:
        raise InvalidInputError(f"kind is {asked}, but the reports say {kinds[0]}; drop kind")
    # With nothing measured any kind will do, and this one asks nothing of the network.
    return kinds[0] if kinds else asked or next((kind for kind in LINK_KINDS if kind in names), "snr_db")


def _ids(given: list[Any], field: str) -> list[str]:
    if are_plain_ids(given):
        return given
    ids = [str(each) if type(each) is int else each for each in given]
    for at, each in enumerate(ids):
        if type(each) is not str or not is_id(each):
            received = "nothing" if each is None else quoted(str(each))
            raise InvalidInputError(f"reports[{at}].{field}: received {received}, {ID_RULE}")
    return ids


def _plain_numbers(cells: list[Any]) -> Array | None:
    """None if some cell needs a closer look. No Python runs for each cell, which in a city is what costs."""
    if not {float, int}.issuperset(map(type, cells)):
        return None
    try:
        numbers = np.fromiter(cells, float, len(cells))
    except OverflowError:
        return None
    return numbers if (np.abs(numbers) < 1e300).all() else None


def _first_fault(cells: list[Any], marks: tuple[float, ...]) -> int:
    """Where a cell is no number, or -1."""
    may_be_nan = any(map(math.isnan, marks))
    for at, cell in enumerate(cells):
        if type(cell) is float:
            if cell != cell and not may_be_nan:
                return at
        elif type(cell) is not NoneType and (type(cell) is not int or cell.bit_length() > 1000):
            return at
    return -1


def _positions(given: list[Any]) -> Array | None:
    known = [point for point in given if point is not None]
    if not known:
        return None
    if {list}.issuperset(map(type, known)) and set(map(len, known)) in ({2}, {3}):
        numbers = _plain_numbers(list(chain.from_iterable(known)))
        if numbers is not None:
            positions = np.full((len(given), len(known[0])), np.nan)
            positions[[point is not None for point in given]] = numbers.reshape(len(known), -1)
            return positions
    points = {
        at: np.ravel(point).tolist() if type(point) is np.ndarray else point
        for at, point in enumerate(given)
        if point is not None
    }
    for at, point in points.items():
        is_point = type(point) is list and len(point) in (2, 3)
        if not (is_point and all(type(each) in (int, float) and abs(each) < 1e300 for each in point)):
            raise InvalidInputError(f"reports[{at}].position_m: expected two or three finite numbers")
    width = max(map(len, points.values()))
    positions = np.full((len(given), width), np.nan)
    positions[list(points)] = [(*point, 0)[:width] for point in points.values()]
    return positions
