"""When a log's users report, and how many of them a slot holds."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cellswap.formats.common.values import Array
from cellswap.formats.tables.numbering import NOBODY
from cellswap.formats.tables.times import Clock

_LONGEST_PAUSE_S = 0.1
_STAGGERED_SHARE = 0.75


def link_period(times: Array, users: Array, stations: Array) -> float | None:
    """The median time between two measurements of one link. None if no link is measured twice."""
    order = np.lexsort((times, stations, users))
    is_same = (np.diff(users[order]) == 0) & (np.diff(stations[order]) == 0) & (stations[order][1:] != NOBODY)
    steps = np.diff(times[order])[is_same]
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else None


class ReportTimes:
    """Phones stamp each cell's row as they write it, so the rows of one report are milliseconds apart."""

    def __init__(self, clock: Clock) -> None:
        self.has_joined = False
        self._clock = clock
        self._period: float | None = None
        self._last = (NOBODY, 0.0, 0.0)
        """The last row's user, its own time, and that of its report."""

    def of(self, times: Array, users: Array, stations: Array, is_long: bool) -> Array:
        """For each row, the time of its report's first."""
        if self._period is None and self._clock.first_text is None:
            self._period = link_period(times, users, stations)
            self._clock.infer_unit(float(times.max()), self._period)
        if not is_long or self._period is None:
            return times
        last_user, last_time, last_start = self._last
        steps, is_same = np.diff(times, prepend=last_time), np.diff(users, prepend=last_user) == 0
        pause = min(_LONGEST_PAUSE_S / self._clock.seconds_in_unit(float(times.max())), self._period / 10)
        goes_on, joined = is_same & (steps >= 0) & (steps <= pause), times
        if (steps[goes_on] > 0).any() and not (steps[1:][is_same[1:]] < 0).any():
            firsts = np.maximum.accumulate(np.where(goes_on, -1, np.arange(len(times))))
            starts = np.where(firsts < 0, last_start, times[firsts])
            if (times - starts).max() < self._period / 2:
                joined, self.has_joined = starts, True
        self._last = users[-1], times[-1], joined[-1]
        return joined


@dataclass(frozen=True, slots=True)
class Census:
    """A report is one user's rows in one slot."""

    reports: int
    with_choice: int
    """Reports of two cells or more."""
    replaced: int
    """Measurements that a later one of their link replaced within a slot."""
    users_in_a_slot: float
    users_present: float
    """The mean number of users who have begun to report, and will again."""
    period_s: float | None
    """The usual time between a user's reports."""
    step_s: float | None
    """The usual time between slots."""

    @property
    def is_staggered(self) -> bool:
        """Whether users report at different times, so that slots of `period_s` would hold far more."""
        is_slower = (
            self.period_s is not None and self.step_s is not None and self.period_s > 1.25 * self.step_s
        )
        return is_slower and self.users_in_a_slot < _STAGGERED_SHARE * self.users_present


def take_census(spans: Iterable[Array], starts: Array, users: int, unit_s: float | None) -> Census:
    """`spans` are the records of whole slots, in order, and `starts` the slots' times."""
    reports = with_choice = replaced = 0
    first, last, periods = np.full(users, len(starts)), np.full(users, -1), []
    for records in spans:
        records = records[records["user"] != NOBODY]
        slots = np.searchsorted(starts, records["time"], "right") - 1
        np.minimum.at(first, records["user"], slots)
        np.maximum.at(last, records["user"], slots)
        keys, report = np.unique(slots * users + records["user"], return_inverse=True)
        is_heard = (records["station"] != NOBODY) & ~np.isnan(records["value"])
        links, rows = np.unique((report[is_heard] << 32) + records["station"][is_heard], return_inverse=True)
        reports += len(keys)
        with_choice += int(np.count_nonzero(np.bincount(links >> 32) > 1))
        replaced += len(np.unique(rows + 1j * records["time"][is_heard])) - len(links)
        periods.append(link_period(records["time"], records["user"], records["station"]))
    known, count = [period for period in periods if period], max(len(starts), 1)
    return Census(
        reports,
        with_choice,
        replaced,
        reports / count,
        float(np.maximum(last - first + 1, 0).sum()) / count,
        float(f"{np.median(known) * unit_s:.3g}") if known and unit_s else None,
        float(np.median(np.diff(starts))) * unit_s if len(starts) > 1 and unit_s else None,
    )
