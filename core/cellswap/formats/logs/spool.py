"""Records put in order of time, with few of them in memory at once."""

import os
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cellswap.errors import UnreadableError
from cellswap.formats.common.values import Array

_RECORDS_AT_ONCE = 2**17
_BYTES_IN_MEMORY = 2**24


@dataclass(frozen=True, slots=True)
class _SortedRun:
    times: Array
    """Each one once."""
    starts: Array
    """The record of the file at which each time starts, and then the run's end."""


class TimeSpool:
    """Sorts in runs, and reads them back a span of time at a go. Records of one time keep their order."""

    def __init__(self, dtype: np.dtype[np.void], *, may_use_disk: bool) -> None:
        self.dtype = dtype
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY * may_use_disk)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._runs: list[_SortedRun] = []
        self._waiting: list[Array] = []
        self._waiting_count = 0

    def add(self, records: Array) -> None:
        self._waiting.append(records)
        self._waiting_count += len(records)
        if self._waiting_count >= _RECORDS_AT_ONCE:
            self._flush()

    def times(self) -> Array:
        """Each one once, in order."""
        self._flush()
        return np.unique(np.concatenate([[], *(run.times for run in self._runs)]))

    def groups(self, firsts: Array) -> Iterator[Array]:
        """The records from each of these times up to the next. The first is the earliest of all."""
        for records in self.spans(firsts):
            first, last = np.searchsorted(firsts, records["time"][[0, -1]], "right")
            yield from np.split(records, np.searchsorted(records["time"], firsts[first:last]))

    def spans(self, firsts: Array) -> Iterator[Array]:
        """The same, with as many whole groups at a go as memory allows."""
        counts = np.zeros(len(firsts), np.int64)
        for run in self._runs:
            np.add.at(counts, np.searchsorted(firsts, run.times, "right") - 1, np.diff(run.starts))
        ends, bounds, group = counts.cumsum(), np.append(firsts, np.inf), 0
        while group < len(firsts):
            before = ends[group] - counts[group]
            stop = max(group + 1, int(np.searchsorted(ends, before + _RECORDS_AT_ONCE, "right")))
            records = np.concatenate([self._read(run, bounds[[group, stop]]) for run in self._runs])
            yield _in_order(records)
            group = stop

    def _flush(self) -> None:
        if not self._waiting_count:
            return
        records = _in_order(np.concatenate(self._waiting))
        times, starts = np.unique(records["time"], return_index=True)
        try:
            first = self._file.seek(0, os.SEEK_END) // self.dtype.itemsize
            self._file.write(records.tobytes())
        except OSError as error:
            raise UnreadableError(
                f"cannot sort the log in a temporary file: {error.strerror}; set TMPDIR to a roomy folder"
            ) from None
        self._runs.append(_SortedRun(times, first + np.append(starts, len(records))))
        self._waiting, self._waiting_count = [], 0

    def _read(self, run: _SortedRun, span: Array) -> Array:
        start, end = (run.starts[np.searchsorted(run.times, span)] * self.dtype.itemsize).tolist()
        self._file.seek(start)
        return np.frombuffer(self._file.read(end - start), self.dtype)


def _in_order(records: Array) -> Array:
    return records.take(np.argsort(records["time"], kind="stable"))
