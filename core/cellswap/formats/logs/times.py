"""A log's times as numbers, and the windows of `slot_s`."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.cell_text import is_number, number
from cellswap.formats.roles import bare_name
from cellswap.formats.values import Array
from cellswap.formats.wording import quoted

_UNITS_S = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNIT_IN_NAME = re.compile(r".*(?:time|stamp|^t)([mun]s)")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d:\d\d([.,]\d+)?")
_LATEST_EPOCH_S = 1e11


class LogClock:
    """Numbers and ISO dates have an order. Other text keeps the order in which it first appears."""

    def __init__(self) -> None:
        self._style = ""
        self._unit_s: float | None = None
        self._texts: dict[str, int] = {}

    @property
    def first_text(self) -> str | None:
        return next(iter(self._texts), None)

    def name_unit(self, column: str, usual_s: float | None) -> None:
        named = _UNIT_IN_NAME.fullmatch(bare_name(column))
        self._unit_s = _UNITS_S[named[1]] if named else usual_s

    def of(self, labels: Sequence[str], place: Callable[[int], str]) -> Array:
        times: dict[str, float] = {}
        for label in dict.fromkeys(labels):
            style, times[label] = self._parse(label.strip())
            self._style = self._style or style
            if not style or style != self._style:
                expected = f"{self._style}, as in the rows before" if style else "a time in every row"
                raise InvalidInputError(
                    f"{place(labels.index(label))} has the time {quoted(label)}, expected {expected}"
                )
        return np.fromiter(map(times.__getitem__, labels), float, len(labels))

    def windows(self, times: Array, slot_s: float) -> Array:
        """The window of each of the log's times. They start at whole multiples of `slot_s`."""
        if (text := self.first_text) is not None:
            raise InvalidInputError(f"slot_s needs times that are numbers or ISO dates, not {quoted(text)}")
        with np.errstate(over="ignore"):
            windows = times * self._seconds_in_unit(float(times.max(initial=0))) / slot_s
        if not np.abs(windows).max(initial=0) < 2**48:
            return times  # The windows are finer than the times themselves.
        # Rounding must not put 0.3 before the window that starts at three times 0.1.
        numbers: Array = np.floor(windows + 1e-9 + 4 * np.spacing(np.abs(windows)))
        return numbers

    def _seconds_in_unit(self, latest: float) -> float:
        if self._style != "a number":
            return 1
        # Only a Unix time is this large, and its size gives its unit away.
        by_size = next((unit for unit in (1, *_UNITS_S.values()) if latest * unit < _LATEST_EPOCH_S), 1e-9)
        return self._unit_s or by_size

    def _parse(self, label: str) -> tuple[str, float]:
        if is_number(label) or not label or label == "NaT":
            value = number(label) if is_number(label) else None
            return ("a number", value) if value is not None and math.isfinite(value) else ("", 0)
        text = label.replace("/", "-").removesuffix(" UTC")
        if _TIME_OF_DAY.fullmatch(text):
            text = f"1970-01-01 {'0' * (text[1] == ':')}{text}"
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(text)
            return "a date", moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        return "text", self._texts.setdefault(label, len(self._texts))
