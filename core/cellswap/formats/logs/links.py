"""A log's rows as compact records, one a link."""

import math
from contextlib import suppress

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import Roster
from cellswap.formats.common.values import Array
from cellswap.formats.common.wording import quoted
from cellswap.formats.logs.plan import FALSE_FLAGS, TRUE_FLAGS, ColumnPlan
from cellswap.formats.tables.layouts import ANY_TABLE
from cellswap.formats.tables.numbering import NOBODY, IdNumbers
from cellswap.formats.tables.table import Table
from cellswap.formats.tables.times import Clock
from cellswap.model.csi import BLOCKED


def link_dtype(coordinates: int) -> np.dtype[np.void]:
    """A value is NaN for "not heard". With no station, a record only says that its user or time exists."""
    ids = [(name, np.int32) for name in ("user", "station", "serving")]
    return np.dtype([("time", float), ("value", float), *ids, ("position", float, (coordinates,))])


class LinkReader:
    def __init__(self, roster: Roster, marks: tuple[float, ...]) -> None:
        self.users, self.stations = IdNumbers(roster.users), IdNumbers(roster.stations)
        self.clock = Clock()
        self._marks = marks
        self._zeros = self._others = 0
        """How often the neighbour 0 has the value 0, and another."""

    @property
    def is_padded_with_zeros(self) -> bool:
        return self._zeros > 1 and not self._others

    def links(self, table: Table, plan: ColumnPlan, dtype: np.dtype[np.void]) -> Array:
        """In the order of the rows."""
        needed = [at for at in (plan.user, plan.time, *plan.links[0]) if at is not None]
        table.require_cells(1 + max(needed))
        if "" in table.labels(plan.user):
            rows = zip(*map(table.labels, needed), strict=True)
            table = table.only([row for row, cells in enumerate(rows) if any(cells)])
        if not table.height:
            return np.empty(0, dtype)
        links = np.zeros((table.height, len(plan.links)), dtype)
        users = self.users.of(table.labels(plan.user), table.place)
        links["user"] = users[:, None]
        if plan.time is not None:
            links["time"] = self.clock.of(table, plan.time, plan.layout.time_unit_s)[:, None]
        # Tools fill the places of neighbours that they did not hear with NaN.
        marks = self._marks if plan.is_long and plan.layout is ANY_TABLE else (*self._marks, math.nan)
        for rank, (station, value) in enumerate(plan.links):
            links["station"][:, rank] = self._stations(table, station, plan)
            links["value"][:, rank] = _values(table, value, marks)
        values, is_nameless = links["value"], links["station"] == NOBODY
        values[(values == BLOCKED[plan.kind]) | np.isin(values, self._marks)] = np.nan
        if not plan.is_long and (zero := self.stations.number_of("0")) is not None:
            of_zero = values[(links["station"] == zero) & ~np.isnan(values)]
            self._zeros += int(np.count_nonzero(of_zero == 0))
            self._others += int(np.count_nonzero(of_zero))
        if (lost := ((users == NOBODY)[:, None] & ~is_nameless).any(axis=1)).any():
            raise InvalidInputError(
                f"{table.place(int(lost.argmax()))} has no user; expected one in every row"
            )
        if plan.is_long and (lost := is_nameless & ~np.isnan(values)).any():
            raise InvalidInputError(f"{table.place(int(lost.argmax()))} has a measurement, but no station")
        links["serving"] = self._serving(table, plan, links["station"][:, 0])[:, None]
        links["position"] = np.nan
        if len(plan.position) >= (count := dtype["position"].shape[0]):
            for axis, at in enumerate(plan.position[:count]):
                with suppress(InvalidInputError):  # Positions are only drawn.
                    links["position"][:, :, axis] = _values(table, at, (math.nan,))[:, None]
        is_nameless[:, 0] = False
        kept: Array = links[~is_nameless]
        return kept

    def _stations(self, table: Table, at: int, plan: ColumnPlan) -> Array:
        return self.stations.of(table.labels(at), table.place, is_signed=plan.layout.negates_serving)

    def _serving(self, table: Table, plan: ColumnPlan, stations: Array) -> Array:
        if plan.serving is None:
            return np.full(table.height, NOBODY)
        if not plan.serving_is_flag:
            return self._stations(table, plan.serving, plan)
        flags = [flag.strip().lower().removesuffix(".0") for flag in table.labels(plan.serving)]
        if odd := set(flags).difference(TRUE_FLAGS, FALSE_FLAGS):
            row = min(map(flags.index, odd))
            raise InvalidInputError(
                f"{table.place(row)} has {quoted(flags[row])} for serving, expected true or false (1 or 0)"
            )
        return np.where([flag in TRUE_FLAGS for flag in flags], stations, NOBODY)


def _values(table: Table, at: int, marks: tuple[float, ...]) -> Array:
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
