"""Association by cellswap against CRRM's own strongest-cell attachment, both measured by CRRM.

    cellswap serve &
    python benchmarks/crrm_gain.py --url http://127.0.0.1:8000

Prints the table in docs/emulators.md, or with --wrong-settings the one in docs/simulators.md. It is seeded
and times nothing. Every scheme sees the same users and the same walks.
"""

import argparse
import os
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import track

from cellswap import CellswapError, Policy
from cellswap_service.client import Client
from cellswap_service.lab.emulators.crrm import CrrmEmulator
from cellswap_service.lab.emulators.loop import Throughput, closed_loop
from cellswap_service.lab.emulators.summary import count_handovers, throughput_figures

Figures = dict[str, float]
Changes = dict[str, Any]
"""Fields that replace those of the emulator's own network."""


class SleepingCells(CrrmEmulator):
    """CRRM with the power of every empty cell set to 0."""

    def throughput(self) -> Throughput:
        simulator = self.simulator
        watts = simulator.get_power_matrix().copy()
        busy = np.isin(range(len(watts)), simulator.a.data)
        simulator.set_power_matrix(watts * busy[:, None])
        simulator.update()
        throughput = super().throughput()
        simulator.set_power_matrix(watts)
        simulator.update()
        return throughput


def _fair(**fields: Any) -> Changes:
    return {"policy": Policy(utility="proportional_fair", **fields)}


FAINT_DB = -6
SMALL_CELLS = {"small_cells": 3}
LAYOUTS: dict[str, dict[str, int]] = {
    "Hotspot": {},
    "With small cells": SMALL_CELLS,
    "No hotspot": {"crowd": 0},
}
SCHEMES: dict[str, Changes] = {
    "cellswap": {},
    f"`min_sinr_db` {FAINT_DB}": _fair(min_sinr_db=FAINT_DB),
    "and `handover_cost` 0.1": _fair(min_sinr_db=FAINT_DB, handover_cost=0.1),
}
DESCRIPTIONS: dict[str, tuple[type[CrrmEmulator], dict[str, Changes]]] = {
    "Radiate": (
        CrrmEmulator,
        {
            "True": {},
            "`link_curve` `shannon`": {"link_curve": "shannon"},
            "`idle_power` 0": {"idle_power": 0.0},
            "Both, the defaults": {"link_curve": "shannon", "idle_power": 0.0},
            "True, with `sum_rate`": {"policy": Policy(utility="sum_rate")},
        },
    ),
    "Are silent": (SleepingCells, {"True": {"idle_power": 0.0}, "`idle_power` 1": {}}),
}
THROUGHPUTS = {
    "geometric_mean_mbps": "Geometric mean",
    "cell_edge_mbps": "5th percentile",
    "total_throughput_mbps": "Total",
}


def advance(client: Client, emulator: CrrmEmulator, changes: Changes | None) -> Iterator[Throughput]:
    """Steps the emulator slot by slot: under cellswap, or with None left to itself."""
    if changes is None:
        yield from (emulator.throughput() for _ in emulator.slots())
        return
    network_id = f"crrm-gain-{uuid.uuid4().hex}"
    client.put_network(network_id, emulator.network.model_copy(update=changes))
    try:
        yield from (turn.throughput for turn in closed_loop(client, network_id, emulator))
    finally:
        client.delete_network(network_id)


def measure(client: Client, emulator: CrrmEmulator, changes: Changes | None, slots: int) -> Figures:
    """Everything is read from CRRM, the attachments included."""
    simulator = emulator.simulator
    mbps, attachments, sinr = [], [], []
    for throughput in islice(advance(client, emulator, changes), slots):
        mbps.append(throughput.mbps)
        attachments.append(simulator.a.data.tolist())
        sinr.append(simulator.sinr.data.copy())
    return throughput_figures(np.array(mbps)) | {
        "handovers": count_handovers(attachments),
        "faint": float(np.mean(10 * np.log10(sinr) < FAINT_DB)),
    }


def compared(runs: list[Figures], baseline: list[Figures], figure: str) -> str:
    """The mean over seeds; then its change, and the least and greatest change of any one seed."""
    ours, theirs = (np.array([run[figure] for run in scheme]) for scheme in (runs, baseline))
    rounded = float(f"{ours.mean():.3g}")
    mean = f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:#.3g}"
    if runs is baseline:
        return mean
    changes = 100 * (ours / theirs - 1)
    return f"{mean}, {ours.mean() / theirs.mean() - 1:+z.1%} ({changes.min():+z.1f} to {changes.max():+z.1f})"


@dataclass(frozen=True)
class Trial:
    client: Client
    seeds: int
    slots: int

    def runs(
        self, kind: type[CrrmEmulator], layout: dict[str, int], changes: Changes | None
    ) -> list[Figures]:
        console = Console(stderr=True)
        seeds = track(
            range(self.seeds), "Seeds", console=console, transient=True, disable=not console.is_terminal
        )
        return [measure(self.client, kind(seed, **layout), changes, self.slots) for seed in seeds]


def gain_table(trial: Trial) -> Iterator[list[str]]:
    yield ["Layout", "Association", *THROUGHPUTS.values(), "Handovers", f"Below {FAINT_DB} dB"]
    for name, layout in LAYOUTS.items():
        baseline = trial.runs(CrrmEmulator, layout, None)
        schemes = {scheme: trial.runs(CrrmEmulator, layout, changes) for scheme, changes in SCHEMES.items()}
        for scheme, runs in {"Strongest cell": baseline, **schemes}.items():
            cells = [compared(runs, baseline, figure) for figure in THROUGHPUTS]
            handovers, faint = (np.mean([run[figure] for run in runs]) for figure in ("handovers", "faint"))
            yield [name, scheme, *cells, f"{handovers:.0f}", f"{faint:.1%}"]


def wrong_settings_table(trial: Trial) -> Iterator[list[str]]:
    figures = ("geometric_mean_mbps", "total_throughput_mbps")
    yield ["Empty cells", "Description of CRRM", *(THROUGHPUTS[figure] for figure in figures)]
    for empty_cells, (kind, descriptions) in DESCRIPTIONS.items():
        outcomes = {name: trial.runs(kind, SMALL_CELLS, changes) for name, changes in descriptions.items()}
        for name, runs in outcomes.items():
            yield [empty_cells, name, *(compared(runs, outcomes["True"], figure) for figure in figures)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--url", default="http://127.0.0.1:8000", help="a running service")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--slots", type=int, default=25)
    parser.add_argument("--wrong-settings", action="store_true", help="what a false description costs")
    options = parser.parse_args()
    if min(options.seeds, options.slots) < 1:
        parser.error("--seeds and --slots must be at least 1")
    table = wrong_settings_table if options.wrong_settings else gain_table
    try:
        with Client(options.url, api_key=os.environ.get("CELLSWAP_API_KEY"), retry_for_s=300) as client:
            header, *rows = table(Trial(client, options.seeds, options.slots))
    except CellswapError as error:
        raise SystemExit(str(error)) from None
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    print(lines[0], "|" + "---|" * len(header), *lines[1:], sep="\n")


if __name__ == "__main__":
    main()
