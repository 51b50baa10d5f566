"""A table's times as numbers, and the windows of `slot_s`."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.roles import TIME_NAMES, bare_name
from cellswap.formats.common.values import Array
from cellswap.formats.common.wording import quoted
from cellswap.formats.tables.cells import is_number, number
from cellswap.formats.tables.table import Table

_UNITS_S = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNIT_IN_NAME = re.compile(r".*(?:time|stamp|^t|elapsed)([mun]s|milli|micro|nano)(?:s|ec|seconds)?")
_PREFIXES = {"milli": "ms", "micro": "us", "nano": "ns"}
_WITH_UNIT = re.compile(r"(\S+?) ?([mun]?s)")
_DAY_AND_TIME = re.compile(
    r"(?:(.{1,32}?),?[ T_])?(\d\d?)(?(1)[:.]|:)(\d\d)[:.](\d\d(?:[.,]\d+|:\d{3})?)(?: ?([AP])M)?",
    re.IGNORECASE,
)
_PACKED_DATE = re.compile(r"20\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])([0-5]\d){2}")
_ELAPSED_DAYS = re.compile(r"(\d{1,6}) days?")
_MIDNIGHT = re.compile(r"[ T]00:00:00(\.0+)?$")
_NO_SECONDS = re.compile(r"([01]?\d|2[0-3]):\d\d")
_ZONE_NAME = re.compile(r"( UTC|\[[\w/+-]+\])$")
_HOUR_S, _DAY_S = 3600, 86400
_FIRST_SUNDAY = 3
"""In days from 1970-01-01."""
_MOST_SIMS = 2
_LATEST_EPOCH_S = 1e11
_LIKELY_EPOCH_S = 1.2e9, 2.3e9
_SHORTEST_PERIOD_NS = 2e7


def time_column(table: Table, taken: Collection[int | None] = ()) -> int | None:
    """By its name. A `slot` that hardly changes, beside a clock that does, is a phone's SIM slot."""
    bare = {at: bare_name(name) for at, name in enumerate(table.names) if at not in taken}
    found = [at for pattern in TIME_NAMES for at in bare if re.fullmatch(pattern, bare[at])]
    if (
        found
        and bare[found[0]].startswith("slot")
        and (slots := len(set(table.labels(found[0])))) <= _MOST_SIMS
    ):
        dated = [at for at in bare if table.height and _DAY_AND_TIME.match(table.labels(at)[0])]
        return next((at for at in found + dated if len(set(table.labels(at))) > slots), found[0])
    return next(iter(found), None)


class Clock:
    """Numbers and ISO dates have an order. Other text keeps the order in which it first appears."""

    def __init__(self) -> None:
        self._style = ""
        self._unit_s: float | None = None
        self._inferred_s: float | None = None
        self._texts: dict[str, int] = {}
        self._days: dict[str, int] = {}
        self._spans: dict[str, tuple[float, float]] = {}
        """The first and last time of each day that has a column of its own."""
        self._is_local = self._goes_back = False
        self._last = 0.0

    @property
    def first_text(self) -> str | None:
        return next(iter(self._texts), None)

    def doubts(self, times: Array) -> list[str]:
        """About the order of the log's times, which are sorted."""
        spans = [self._spans[day] for day in sorted(self._spans, key=lambda day: _iso_seconds(day) or 0)]
        if any(earlier[1] >= later[0] for earlier, later in pairwise(spans)):
            return [
                "the times start again each day, but are not times of day, so slots of different days are "
                "mixed; write them as 23:59:59, or give one column of ISO dates and times"
            ]
        if self._goes_back:
            return [
                "the clock seems to go back an hour, as at the end of summer time, so the slots of that hour "
                "are out of order; give the times in UTC, or with an offset such as +02:00"
            ]
        if (text := self.first_text) is not None:
            return [
                f"times such as {quoted(text)} are neither numbers nor ISO dates, so slots were taken in "
                "the order in which they first appear"
            ]
        if len(self._days) > 1:
            return [
                f"days such as {quoted(next(iter(self._days)))} are not ISO dates, so they were taken in "
                "the order in which they first appear"
            ]
        if "" in self._days and np.diff(times).max(initial=0) > _DAY_S / 2:
            return [
                "the times have no date and seem to pass midnight, so are out of order; add a column date"
            ]
        return []

    def of(self, table: Table, at: int, usual_unit_s: float | None = None) -> Array:
        """Each row's time. The day may be in a column of its own, and the unit in the name or under it."""
        unit = bare_name(table.units[at]) if at < len(table.units) else ""
        named = _UNIT_IN_NAME.fullmatch(bare_name(table.names[at]))
        self._unit_s = _UNITS_S.get(
            _PREFIXES.get(named[1], named[1]) if named else unit, usual_unit_s or self._inferred_s
        )
        labels, pairs = table.labels(at), []
        dates = (each for each, name in enumerate(table.names) if bare_name(name) in ("date", "day"))
        if (date := next((each for each in dates if each != at), None)) is not None:
            pairs = list(zip(table.labels(date), labels, strict=True))
            joined = {pair: _with_day(*pair) for pair in set(pairs)}
            labels = list(map(joined.__getitem__, pairs))
        times: dict[str, float] = {}
        for label in dict.fromkeys(labels):
            style, times[label] = self._parse(label.strip())
            self._style = self._style or style
            if not style or style != self._style:
                expected = f"{self._style}, as in the rows before" if style else "a time in every row"
                raise InvalidInputError(
                    f"{table.place(labels.index(label))} has the time {quoted(label)}, expected {expected}"
                )
        for day, label in dict.fromkeys(pairs) if self._style != "a date" else ():
            if day and label in times:
                first, last = self._spans.get(day, (math.inf, -math.inf))
                self._spans[day] = min(first, times[label]), max(last, times[label])
        found = np.fromiter(map(times.__getitem__, labels), float, len(labels))
        if self._is_local and len(found):
            self._goes_back |= _ends_summer_time(np.append(self._last, found))
            self._last = found[-1]
        return found

    def windows(self, times: Array, slot_s: float) -> Array:
        """The window of each of the log's times. They start at whole multiples of `slot_s`."""
        if (text := self.first_text) is not None:
            raise InvalidInputError(f"slot_s needs times that are numbers or ISO dates, not {quoted(text)}")
        with np.errstate(over="ignore"):
            windows = times * self.seconds_in_unit(float(times.max(initial=0))) / slot_s
        if not np.abs(windows).max(initial=0) < 2**48:
            return times  # The windows are finer than the times themselves.
        # Rounding must not put 0.3 before the window that starts at three times 0.1.
        numbers: Array = np.floor(windows + 1e-9 + 4 * np.spacing(np.abs(windows)))
        return numbers

    def infer_unit(self, latest: float, period: float | None) -> None:
        """In any unit but nanoseconds, reports this far apart would come every 20 s at best."""
        earliest_epoch, latest_epoch = _LIKELY_EPOCH_S
        is_epoch = earliest_epoch < latest * self.seconds_in_unit(latest) < latest_epoch
        if (
            self._style == "a number"
            and not (self._unit_s or is_epoch)
            and (period or 0) >= _SHORTEST_PERIOD_NS
        ):
            self._unit_s = self._inferred_s = _UNITS_S["ns"]

    def unit(self, latest: float) -> str:
        """That in which plain numbers were taken."""
        seconds = self.seconds_in_unit(latest)
        return next((name for name in _UNITS_S if _UNITS_S[name] == seconds), "s") * (
            self._style == "a number"
        )

    def seconds_in_unit(self, latest: float) -> float:
        if self._style != "a number":
            return 1
        # Only a Unix time is this large, and its size gives its unit away.
        by_size = next((unit for unit in (1, *_UNITS_S.values()) if latest * unit < _LATEST_EPOCH_S), 1e-9)
        return self._unit_s or by_size

    def _parse(self, label: str) -> tuple[str, float]:
        if self._style != "a number" and not self._unit_s and _PACKED_DATE.fullmatch(label):
            label = f"{label[:8]}T{label[8:]}"
        if is_number(label) or not label or label == "NaT":
            value = number(label) if is_number(label) else None
            return ("a number", value) if value is not None and math.isfinite(value) else ("", 0)
        if (timed := _WITH_UNIT.fullmatch(label)) and is_number(timed[1]):  # As ns-3 prints a Time.
            seconds = (number(timed[1]) or 0) * _UNITS_S.get(timed[2], 1)
            return ("a number with a unit", seconds) if math.isfinite(seconds) else ("", 0)
        text = _ZONE_NAME.sub("", label)
        if (parts := _DAY_AND_TIME.fullmatch(text)) and int(parts[2]) < 24 and float(parts[4][:2]) <= 60:
            self._is_local = text == label
            day, hours, minutes, rest, half = parts.groups("")
            hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
            return "a date", self._start_of(day) + _HOUR_S * hour + 60 * int(minutes) + (
                number(rest.replace(":", ".")) or 0
            )
        if (moment := _iso_seconds(text.replace("/", "-"))) is not None:
            return "a date", moment
        return "text", self._texts.setdefault(label, len(self._texts))

    def _start_of(self, day: str) -> float:
        """03/05/2024 may be in March or in May, so only its place in the file orders it."""
        if elapsed := _ELAPSED_DAYS.fullmatch(day):
            return _DAY_S * int(elapsed[1])
        start = _iso_seconds(re.sub("[/.]", "-", day))
        return _DAY_S * self._days.setdefault(day, len(self._days)) if start is None else start


def _ends_summer_time(times: Array) -> bool:
    """Whether the rows go back to the start of an hour in the night before a Sunday's dawn."""
    hours = times // _HOUR_S
    is_night = (hours % 24 < 4) & (hours // 24 % 7 == _FIRST_SUNDAY)
    return bool((is_night[1:] & (np.diff(hours) == 0) & (np.diff(times) < -_HOUR_S / 2)).any())


def _with_day(day: str, time: str) -> str:
    time += ":00" * bool(_NO_SECONDS.fullmatch(time))
    parts = _DAY_AND_TIME.fullmatch(time.strip())
    return f"{_MIDNIGHT.sub('', day.strip())} {time.strip()}" if parts and not parts[1] else time


def _iso_seconds(text: str) -> float | None:
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
