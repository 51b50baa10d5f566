"""A log's rows as compact records, one a link."""

import math
import re
from collections import Counter
from contextlib import suppress

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import Roster
from cellswap.formats.common.values import Array
from cellswap.formats.common.wording import quoted
from cellswap.formats.logs.pairing import flag_value
from cellswap.formats.logs.plan import ColumnPlan, with_gaps_filled
from cellswap.formats.logs.stations import StationNumbers
from cellswap.formats.logs.timing import ReportTimes
from cellswap.formats.tables.layouts import ANY_TABLE
from cellswap.formats.tables.numbering import NOBODY, IdNumbers
from cellswap.formats.tables.table import Table
from cellswap.formats.tables.times import Clock
from cellswap.model.csi import BLOCKED, Kind
from cellswap.model.network import MOST_DEMAND_BPS, Network

_UNAVAILABLE = 2**31 - 1
"""What Android gives for a number that it does not know. Modems give -32768."""
_LOWEST_RSRP_DBM = -140
_BEFORE_LTE = re.compile(r"[23]G|GSM|GPRS|EDGE|UMTS|W?CDMA|TD-?SCDMA|EVDO|HS[DU]?PA\+?", re.IGNORECASE)


def link_dtype(coordinates: int, has_demand: bool) -> np.dtype[np.void]:
    """A value is NaN for "not heard". With no station, a record only says that its user or time exists."""
    ids = [(name, np.int32) for name in ("user", "station", "serving")]
    optional = [("position", float, (coordinates,)), ("demand", float, (int(has_demand),))]
    return np.dtype([("time", float), ("value", float), *ids, *optional])


class LinkReader:
    def __init__(self, network: Network | None, marks: tuple[float, ...]) -> None:
        self.users, self.stations = IdNumbers(Roster.of(network).users), StationNumbers(network)
        self.clock = Clock()
        self.report_times = ReportTimes(self.clock)
        self.dropped: Counter[str] = Counter()
        """How many measurements, by a phrase that says which."""
        self.lowest, self.highest, self.are_whole = math.inf, -math.inf, True
        """Of the values."""
        self._marks = marks
        self._of_zero: Counter[float | None] = Counter()
        """How often the neighbour 0 has each value that may be padding. None stands for any other."""

    @property
    def padding(self) -> float | None:
        """The one value that the neighbour 0 always has, if it looks like no measurement."""
        return next(iter(self._of_zero)) if len(self._of_zero) == 1 < self._of_zero.total() else None

    def links(self, table: Table, plan: ColumnPlan, dtype: np.dtype[np.void], owner: str) -> Array:
        """In the order of the rows. `owner` is the user, if no column says."""
        pairs, own, table = plan.pairs, plan.pairs.links[0], with_gaps_filled(table, plan.stand_ins)
        needed = [at for at in (plan.user, plan.time, own.station, own.value) if at is not None]
        table.require_cells(1 + max(needed if pairs.is_long else [*needed[:-2], pairs.serving or 0]))
        if "" in table.labels(needed[0]):
            neighbours = [link.station for link in pairs.links[1:]]
            rows = zip(*map(table.labels, needed + neighbours), strict=True)
            table = table.only([row for row, cells in enumerate(rows) if any(cells)])
        if not table.height:
            return np.empty(0, dtype)
        links = np.zeros((table.height, len(pairs.links)), dtype)
        users = self.users.of(
            [owner] * table.height if plan.user is None else table.labels(plan.user), table.place
        )
        links["user"] = users[:, None]
        self._measure(table, plan, links)
        is_nameless = links["station"] == NOBODY
        if (lost := ((users == NOBODY)[:, None] & ~is_nameless).any(axis=1)).any():
            raise InvalidInputError(
                f"{table.place(int(lost.argmax()))} has no user; expected one in every row"
            )
        if plan.time is not None:
            times = self.clock.of(table, plan.time, plan.layout.time_unit_s)
            links["time"] = self.report_times.of(times, users, links["station"][:, 0], pairs.is_long)[:, None]
        links["serving"] = self._serving(table, plan, links["station"])[:, None]
        links["position"] = np.nan
        if len(plan.position) >= (count := dtype["position"].shape[0]):
            for axis, at in enumerate(plan.position[:count]):
                with suppress(InvalidInputError):  # Positions are only drawn.
                    links["position"][:, :, axis] = values_of(table, at, (math.nan,))[:, None]
        if plan.demand is not None:
            links["demand"] = _demands(table, *plan.demand)[:, None, None]
        is_nameless[:, 0] = False
        kept: Array = links[~is_nameless]
        return kept

    def _measure(self, table: Table, plan: ColumnPlan, links: Array) -> None:
        """Fills in the stations and the values."""
        pairs, is_strict = plan.pairs, plan.pairs.is_long and plan.layout is ANY_TABLE
        # Tools fill the places of neighbours that they did not hear with NaN.
        marks = self._marks if is_strict else (*self._marks, math.nan)
        cells = np.stack([self._cells(table, link.station, plan) for link in pairs.links], axis=1)
        values = np.stack([values_of(table, link.value, marks) for link in pairs.links], axis=1)
        not_heard = (BLOCKED[plan.kind], *self._marks, *plan.layout.not_heard)
        values[np.isin(values, not_heard) | _is_unavailable(values, plan.kind)] = np.nan
        if not pairs.is_long and (zero := self.stations.cells.number_of("0")) is not None:
            of_zero = values[(cells == zero) & ~np.isnan(values)]
            may_pad = (of_zero == 0) | (of_zero <= _LOWEST_RSRP_DBM)
            self._of_zero.update(of_zero[may_pad].tolist() if may_pad.all() else [None])

        is_old = np.zeros(cells.shape, bool)
        for rank, link in enumerate(pairs.links):
            labels = [] if link.technology is None else table.labels(link.technology)
            if old := {label for label in set(labels) if _BEFORE_LTE.fullmatch(label.strip())}:
                is_old[:, rank] = [label in old for label in labels]
        self._drop(values, is_old, "of 2G or 3G cells")
        cells[is_old] = NOBODY
        for row in np.flatnonzero((cells == NOBODY) & ~np.isnan(values)).tolist() if is_strict else ():
            if not table.labels(pairs.links[0].station)[row]:
                raise InvalidInputError(f"{table.place(row)} has a measurement, but no station")
        values[(cells == NOBODY) & (values == 0)] = np.nan  # Padding
        self._drop(values, cells == NOBODY, "with no station")

        # A neighbour with no carrier of its own is on the serving cell's.
        of_serving = self._carriers(table, pairs.serving_carrier, None)
        for rank, link in enumerate(pairs.links):
            carriers = self._carriers(table, link.carrier, of_serving)
            links["station"][:, rank] = self.stations.of(cells[:, rank], carriers)
        if pairs.serving == pairs.links[0].station and not plan.layout.negates_serving:
            is_again = (links["station"] == links["station"][:, :1]) & ~np.isnan(values[:, :1])
            is_again[:, 0] = False
            self._drop(values, is_again, "of the serving cell among its own neighbours")
            links["station"][is_again] = NOBODY
        links["value"] = values
        if plan.kind == "rsrp_dbm" and (heard := values[~np.isnan(values)]).size:
            self.lowest, self.highest = min(self.lowest, heard.min()), max(self.highest, heard.max())
            self.are_whole = self.are_whole and bool((heard == heard.round()).all())

    def _drop(self, values: Array, where: Array, which: str) -> None:
        if count := int(np.count_nonzero(where & ~np.isnan(values))):
            self.dropped[which] += count
            values[where] = np.nan

    def _cells(self, table: Table, at: int, plan: ColumnPlan) -> Array:
        return self.stations.cells.of(table.labels(at), table.place, is_signed=plan.layout.negates_serving)

    def _carriers(self, table: Table, at: int | None, otherwise: Array | None) -> Array | None:
        if at is None:
            return otherwise
        carriers = self.stations.carriers.of(table.labels(at), table.place)
        return carriers if otherwise is None else np.where(carriers == NOBODY, otherwise, carriers)

    def _serving(self, table: Table, plan: ColumnPlan, stations: Array) -> Array:
        pairs, measured = plan.pairs, [link.station for link in plan.pairs.links]
        if pairs.serving is None:
            return np.full(table.height, NOBODY)
        if pairs.serving in measured:
            return stations[:, measured.index(pairs.serving)]
        if not pairs.serving_is_flag:
            carriers = self._carriers(table, pairs.serving_carrier, None)
            return self.stations.of(self._cells(table, pairs.serving, plan), carriers)
        labels = table.labels(pairs.serving)
        flags = {label: flag_value(label) for label in dict.fromkeys(labels)}
        if odd := [label for label, flag in flags.items() if flag is None]:
            raise InvalidInputError(
                f"{table.place(labels.index(odd[0]))} has {quoted(odd[0])} for serving, expected "
                "true or false (1 or 0)"
            )
        return np.where([bool(flags[label]) for label in labels], stations[:, 0], NOBODY)


def _is_unavailable(values: Array, kind: Kind) -> Array:
    """In dB the marks are known however they were rounded, but a rate may really be near them."""
    sizes = np.abs(values)
    is_near = np.isin(sizes, (2**15 - 1, 2**15)) | (np.abs(sizes / _UNAVAILABLE - 1) < 0.01)
    found: Array = sizes == _UNAVAILABLE if kind == "link_rate_bps" else is_near
    return found


def _demands(table: Table, at: int, unit_bps: float) -> Array:
    """NaN where the cell is empty."""
    demands = values_of(table, at, (math.nan,)) * unit_bps
    if (is_wrong := (demands <= 0) | (demands > MOST_DEMAND_BPS)).any():
        row = int(is_wrong.argmax())
        raise InvalidInputError(
            f"{table.place(row)} has {quoted(table.labels(at)[row])} for demand_bps, expected bit/s above 0 "
            f"and up to {MOST_DEMAND_BPS:g}; leave out a user who wants nothing"
        )
    return demands


def values_of(table: Table, at: int, marks: tuple[float, ...]) -> Array:
    """NaN where there is none."""
    numbers = table.numbers(at, marks)
    if numbers.dtype.kind not in "iuf":
        raise InvalidInputError(f"the column {quoted(table.names[at])} holds no real numbers")
    is_nan = np.isnan(np.ma.filled(numbers, 0))
    if is_nan.any() and not any(map(math.isnan, marks)):
        raise InvalidInputError(
            f'{table.place(int(is_nan.argmax()))} has NaN; if it means "not heard", pass missing=nan'
        )
    filled: Array = np.ma.filled(numbers.astype(float), np.nan)
    return filled
