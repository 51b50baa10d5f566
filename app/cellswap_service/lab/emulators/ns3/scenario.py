"""Runs the scenario's program, and reads what it prints."""

import csv
import os
import subprocess
import tempfile
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from pydantic import BaseModel, ValidationError

from cellswap import InvalidInputError, Network
from cellswap_service.lab.emulators.ns3.build import ScenarioError, built_scenario

SLOT_S = 0.24
RESOURCE_BLOCKS = 6
MOVING_LAYOUTS, STANDING_LAYOUTS = ("macro", "small-cells"), ("hexagon", "two-bands")
QUIET_BPS = 50e3


class UserCounts(BaseModel):
    """Since the first slot."""

    user: str
    received_bytes: int
    delivered_bytes: int
    """Those received, less 50 ms at the user's mean rate for each handover."""
    handovers: int
    ping_pongs: int
    link_failures: int
    offered_bytes: int | None = None
    """None for a user who is always busy."""


class CellCounts(BaseModel):
    """Since the first slot."""

    awake_ms: int
    resource_blocks: int
    """Those sent with data, repeats included."""


class Report(BaseModel):
    user: str
    serving: str
    rsrp_dbm: dict[str, float]


class Posted(BaseModel):
    reports: list[Report]


class Slot(BaseModel):
    time_s: float
    posted: Posted
    decision: dict[str, Any] | None
    """None under A3."""
    latency_s: float
    counts: list[UserCounts]
    cells: list[CellCounts]

    @property
    def warnings(self) -> list[str]:
        return list(self.decision["warnings"]) if self.decision else []


@dataclass(frozen=True, slots=True)
class Service:
    """One that already has the drop's network."""

    url: str
    network_id: str
    api_key: str | None = None


@dataclass(frozen=True, slots=True)
class Drop:
    layout: str
    seed: int
    demand_bps: float = 0.0
    """The mean of the users' constant rates. With 0 they are always busy."""
    snr_db: float = 0.0
    """Of the layout `one-link`."""

    def network(self) -> Network:
        (line,) = self._lines(["--describe"])
        return Network.model_validate_json(line)

    def run(
        self, slots: int, service: Service | None, *, interval_s: float = 0.0, log: Path | None = None
    ) -> Generator[Slot, None, None]:
        """With no service, ns-3's A3 rule steers. `log` gets the reports, as a table with a row a link."""
        options = [f"--slots={slots}", f"--interval={interval_s}"]
        if service:
            path = f"/v1/networks/{quote(service.network_id, safe='')}"
            options.append(f"--network={service.url.rstrip('/')}{path}")
        if log:
            _write(log, "w", [("time", "user", "serving", "station", "rsrp_dbm")])
        with closing(self._lines(options, service.api_key if service else None)) as lines:
            for slot in map(_parsed, lines):
                if log:
                    _write(log, "a", _links(slot))
                yield slot

    def _lines(self, options: list[str], api_key: str | None = None) -> Generator[str, None, None]:
        command = [str(built_scenario()), f"--layout={self.layout}", f"--seed={self.seed}", *options]
        command += [f"--demand={self.demand_bps}", f"--snr={self.snr_db}"]
        env = os.environ | {"CELLSWAP_API_KEY": api_key or ""}
        with (
            tempfile.TemporaryFile("w+", errors="replace") as complaints,
            subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=complaints, env=env, text=True
            ) as process,
        ):
            assert process.stdout
            try:
                # A program that is killed may leave half a line.
                yield from (line for line in process.stdout if line.endswith("\n"))
                process.wait()
            finally:
                process.kill()
            if process.returncode:
                complaints.seek(0)
                cause = complaints.read().strip() or f"it ended with status {process.returncode}"
                raise ScenarioError(f"the ns-3 scenario stopped: {cause}")


def presets(seed: int) -> dict[str, Drop]:
    """Users who move are always busy, and those who stand have a quiet hour."""
    moving = {name: Drop(name, seed) for name in MOVING_LAYOUTS}
    return moving | {name: Drop(name, seed, QUIET_BPS) for name in STANDING_LAYOUTS}


def joules(network: Network, cells: Sequence[CellCounts], slots: int) -> float:
    """From the time that each cell was awake, and the resource blocks that it sent."""
    total = 0.0
    for station, cell in zip(network.base_stations, cells, strict=True):
        if watts := station.consumption_w:
            awake_s, full_s = cell.awake_ms / 1e3, cell.resource_blocks / RESOURCE_BLOCKS / 1e3
            total += watts.asleep * (slots * SLOT_S - awake_s) + watts.idle * (awake_s - full_s)
            total += watts.full_load * full_s
    return total


def _parsed(line: str) -> Slot:
    try:
        return Slot.model_validate_json(line)
    except ValidationError:
        raise ScenarioError(f"the ns-3 scenario printed {line[:80]!r}, expected a slot as JSON") from None


def _links(slot: Slot) -> Iterator[tuple[object, ...]]:
    for report in slot.posted.reports:
        for link in report.rsrp_dbm.items():
            yield slot.time_s, report.user, report.serving, *link


def _write(path: Path, mode: str, rows: Iterable[tuple[object, ...]]) -> None:
    try:
        with path.open(mode, newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
    except OSError as error:
        raise InvalidInputError(f"cannot write {path}: {error.strerror}") from None
