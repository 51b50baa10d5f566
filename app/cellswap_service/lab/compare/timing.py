"""How often a recording's users report, and so how long to hold them and how late decisions act."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellswap import InvalidInputError, Reports, SlotCsi
from cellswap.compiled.record import Floats
from cellswap.formats.logs.log import Log
from cellswap_service.lab.compare.samples import percentile

INTERRUPTION_S = 0.05
_LONGEST_IN_USUAL = 4
_PERCENT_COVERED = 98
_FEWEST_CHANGES = 3


class Cadence(NamedTuple):
    period_slots: int = 1
    """The usual number of slots from one report of a user to its next."""
    hold_slots: int = 0
    """Enough to bridge a late or lost report, but not an absence."""
    repeat_slots: int = 1
    """For how long one measurement is written again, in a log that is written faster than it is measured."""


@dataclass(frozen=True, slots=True)
class Timing:
    slot_s: float | None
    """None if the recording has no clock."""
    delay_slots: int
    interruption_s: float
    hold_slots: int
    cadence: Cadence

    @property
    def slots_a_measurement(self) -> int:
        return max(self.cadence.period_slots, self.cadence.repeat_slots)


def group_by_period(log: Log) -> None:
    """If users report at different times, a slot becomes their reporting period, unless one was given."""
    if log.has_clock and not log.slot_s and log.census.is_staggered:
        log.group(log.census.period_s)


def slot_length_s(slots: Log | list[SlotCsi]) -> float | None:
    if not isinstance(slots, Log):
        return None
    # Windows with no rows make no slots, so slots may be further apart than a window is long.
    step_s = slots.census.step_s if slots.has_clock else None
    return float(f"{step_s:.5g}") if step_s and step_s > 1.5 * (slots.slot_s or 0) else slots.slot_s


def digests(user_index: NDArray[Any], values: NDArray[Any], users: int) -> Floats:
    """A number for each user's report, which changes if its values do."""
    return np.asarray(np.bincount(user_index, np.square(values), users), float)


def cadence_of(slots: Iterable[SlotCsi]) -> Cadence:
    last: dict[str, tuple[int, int, float, float]] = {}
    """The slots of a user's last report and last change, and its digests since and before that change."""
    gaps, runs = Counter[int](), Counter[int]()
    for index, slot in enumerate(slots):
        if not isinstance(reports := slot.csi, Reports):
            break
        each = digests(reports.user_index, reports.values, len(reports.users)).tolist()
        for user, digest in zip(reports.users, each, strict=True):
            heard, changed, latest, earlier = last.get(user) or (index, index, digest, digest)
            gaps[index - heard] += 1
            if digest != latest:
                # A flicker between two values is rounding, and no sign of how often the user measures.
                runs[index - changed] += digest != earlier
                changed, earlier = index, latest
            last[user] = index, changed, digest, earlier
    del gaps[0]
    if not gaps:
        return Cadence()
    period, longest_gap = _usual_and_longest(gaps)
    usual_run, longest_run = (
        _usual_and_longest(runs) if runs.total() >= _FEWEST_CHANGES * len(last) else (1, 1)
    )
    return Cadence(period, longest_gap - 1, longest_run if usual_run > period else 1)


def _usual_and_longest(spans: Counter[int]) -> tuple[int, int]:
    """The longest leaves out the rare ones, and those of many times the usual."""
    lengths, counts = np.array(sorted((+spans).items())).T
    usual = int(percentile(lengths, counts, 50))
    is_brief = lengths <= _LONGEST_IN_USUAL * usual
    return usual, int(percentile(lengths[is_brief], counts[is_brief], _PERCENT_COVERED))


def check_timing(delay_slots: int | None, interruption_s: float | None) -> None:
    if delay_slots is not None and delay_slots < 0:
        raise InvalidInputError(f"--delay-slots is {delay_slots}, expected a whole number of 0 or more")
    if interruption_s is not None and not 0 <= interruption_s < math.inf:
        raise InvalidInputError(f"--interruption-s is {interruption_s:g}, expected 0 or more seconds")
