"""The built-in emulator as an open network, whose users report a few cells each."""

import csv
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

from cellswap import InvalidInputError, Reports, Result
from cellswap.formats.report_list import as_report_list
from cellswap.simulation.crowd import Crowd
from cellswap_service.lab.emulators.loop import EmulatedSlot, Throughput


class ReportingEmulator:
    def __init__(self, crowd: Crowd, log: Path | None = None) -> None:
        """`log` gets every slot that is served, as a table with a row a link."""
        self.network = crowd.network
        self._crowd = crowd
        self._log = log
        self._present: tuple[int, Reports]

    def slots(self) -> Iterator[EmulatedSlot]:
        for slot in count():
            self._present = slot, self._crowd.reports()
            yield EmulatedSlot(self._present[1], None, None)

    def apply(self, result: Result) -> Throughput:
        if self._log is not None:
            _write(self._log, *self._present)
        self._crowd.step(dict(zip(result.user_ids, result.activation, strict=True)))
        return Throughput.of(result, self.network)


def _write(path: Path, slot: int, reports: Reports) -> None:
    header = [] if slot else [("slot", "user", "serving", "station", reports.kind)]
    links: Iterable[tuple[object, ...]] = [
        (slot, report["user"], report["serving"], *link)
        for report in as_report_list(reports)
        for link in report[reports.kind].items()
    ]
    try:
        with path.open("a" if slot else "w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows([*header, *(links or [(slot, "", "", "", "")])])
    except OSError as error:
        raise InvalidInputError(f"cannot write {path}: {error.strerror}") from None
