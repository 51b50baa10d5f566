"""Association by cellswap against CRRM's own strongest-cell attachment, both measured by CRRM.

    cellswap serve &
    python benchmarks/crrm_gain.py --url http://127.0.0.1:8000

Prints the table in docs/emulators.md. It is seeded and times nothing. Every scheme sees the same users and
the same walks.
"""

import argparse
import os
import uuid
from collections.abc import Iterator
from itertools import islice

import numpy as np
from rich.console import Console
from rich.progress import track

from cellswap import CellswapError, Policy
from cellswap_service.client import Client
from cellswap_service.lab.emulators.crrm import CrrmEmulator
from cellswap_service.lab.emulators.loop import closed_loop
from cellswap_service.lab.emulators.summary import count_handovers, throughput_figures

LAYOUTS: dict[str, dict[str, int]] = {
    "Hotspot": {},
    "With small cells": {"small_cells": 3},
    "No hotspot": {"crowd": 0},
}
BASELINE = "Strongest cell"
SCHEMES = {
    BASELINE: None,
    "`proportional_fair`": Policy(utility="proportional_fair"),
    "`handover_cost` 0.1": Policy(utility="proportional_fair", handover_cost=0.1),
    "`handover_cost` 0.3": Policy(utility="proportional_fair", handover_cost=0.3),
}
THROUGHPUTS = {
    "geometric_mean_mbps": "Geometric mean",
    "cell_edge_mbps": "5th percentile",
    "total_throughput_mbps": "Total",
    "shannon_mbps": "Geometric mean, Shannon",
}

Figures = dict[str, float]


def advance(client: Client, emulator: CrrmEmulator, policy: Policy | None) -> Iterator[object]:
    """Steps the emulator slot by slot: under a policy, or left to itself."""
    if policy is None:
        yield from emulator.slots()
        return
    network_id = f"crrm-gain-{uuid.uuid4().hex}"
    client.put_network(network_id, emulator.network.model_copy(update={"policy": policy}))
    try:
        yield from closed_loop(client, network_id, emulator)
    finally:
        client.delete_network(network_id)


def measure(client: Client, emulator: CrrmEmulator, policy: Policy | None, slots: int) -> Figures:
    """Everything is read from CRRM, the attachments included."""
    simulator = emulator.simulator
    mbps, shannon_mbps, attachments, lowest_mcs = [], [], [], []
    for _ in islice(advance(client, emulator, policy), slots):
        mbps.append(emulator.throughput().mbps)
        attachments.append(simulator.a.data.tolist())
        shared_mhz = simulator.params.bw_MHz / np.bincount(simulator.a.data)[simulator.a.data]
        shannon_mbps.append(shared_mhz * simulator.get_spectral_efficiency()[:, 0])
        lowest_mcs.append(simulator.mcs.data == 0)
    return throughput_figures(np.array(mbps)) | {
        "shannon_mbps": throughput_figures(np.array(shannon_mbps))["geometric_mean_mbps"],
        "handovers": count_handovers(attachments),
        "lowest_mcs": float(np.mean(lowest_mcs)),
    }


def compared(runs: list[Figures], baseline: list[Figures], figure: str) -> str:
    """The mean over seeds; then its change, and the least and greatest change of any one seed."""
    ours, theirs = (np.array([run[figure] for run in scheme]) for scheme in (runs, baseline))
    mean = f"{ours.mean():#.3g}".rstrip(".")
    if runs is baseline:
        return mean
    changes = 100 * (ours / theirs - 1)
    return f"{mean}, {ours.mean() / theirs.mean() - 1:+z.1%} ({changes.min():+z.0f} to {changes.max():+z.0f})"


def table(client: Client, seeds: int, slots: int) -> Iterator[str]:
    headings = ["Layout", "Association", *THROUGHPUTS.values(), "Handovers", "On lowest MCS"]
    yield f"| {' | '.join(headings)} |"
    yield "|" + "---|" * len(headings)
    console = Console(stderr=True)
    for layout, changes in LAYOUTS.items():
        runs: dict[str, list[Figures]] = {name: [] for name in SCHEMES}
        for seed in track(
            range(seeds), layout, console=console, transient=True, disable=not console.is_terminal
        ):
            for name, policy in SCHEMES.items():
                runs[name].append(measure(client, CrrmEmulator(seed, **changes), policy, slots))
        for name, scheme in runs.items():
            cells = [compared(scheme, runs[BASELINE], figure) for figure in THROUGHPUTS]
            cells.append(f"{np.mean([run['handovers'] for run in scheme]):.0f}")
            cells.append(f"{np.mean([run['lowest_mcs'] for run in scheme]):.1%}")
            yield f"| {' | '.join([layout, name, *cells])} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--url", default="http://127.0.0.1:8000", help="a running service")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--slots", type=int, default=100)
    options = parser.parse_args()
    if min(options.seeds, options.slots) < 1:
        parser.error("--seeds and --slots must be at least 1")
    try:
        with Client(options.url, api_key=os.environ.get("CELLSWAP_API_KEY"), retry_for_s=300) as client:
            print("\n".join(table(client, options.seeds, options.slots)))
    except CellswapError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
