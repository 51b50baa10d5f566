"""Association by cellswap against the strongest cell, both measured by Sionna's link chain.

Prints one layout's table in docs/emulators.md, or with --wrong-settings the one in docs/simulators.md.
It is seeded and times nothing. Every scheme sees the same drops.
"""

import argparse
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.progress import track
from scipy.optimize import linear_sum_assignment

import cellswap
from benchmarks.table import print_table
from cellswap_service.lab.emulators.sionna import LAYOUTS, SionnaEmulator

DROPS = {"4x12": 200, "8x48": 40, "hotspot": 100}
OUTAGE_MBPS = 1.0
"""A geometric mean counts a user below this as having this. Otherwise one user in outage would make it 0."""
HIGHER_FLOOR_MBPS = 10.0
"""Shows how much a gain owes to that choice."""

Samples = NDArray[np.float64]
"""Drops x users, in Mbit/s."""


@dataclass(frozen=True)
class Scheme:
    """What differs from the emulator's own network and policy."""

    radio: dict[str, Any] = field(default_factory=dict)
    policy: dict[str, Any] = field(default_factory=dict)


STRONGEST = Scheme(policy={"algorithm": "fixed", "adapt_streams": False})
ADAPTED = Scheme(policy={"algorithm": "fixed"})
SCHEMES = {
    "Strongest cell": STRONGEST,
    "Strongest cell, adapted streams": ADAPTED,
    "cellswap": Scheme(),
    "cellswap, full streams": Scheme(policy={"adapt_streams": False}),
    "cellswap, `sum_rate`": Scheme(policy={"utility": "sum_rate"}),
}
DESCRIPTIONS: dict[str, dict[str, Any]] = {
    "True": {},
    "`precoding` `svd`": {"precoding": "svd"},
    "`receiver` `svd`": {"receiver": "svd"},
    "`link_curve` `shannon`": {"link_curve": "shannon"},
    "All three, the defaults": {"precoding": "svd", "receiver": "svd", "link_curve": "shannon"},
}


@dataclass
class Outcome:
    measured: Samples
    predicted: Samples


def strongest_cell(network: cellswap.Network, channel: NDArray[np.complex64]) -> list[int]:
    """The seating with the highest sum of log received power. The layouts have a seat for everyone."""
    stations = network.base_stations
    received_dbm = 10 * np.log10(np.mean(abs(channel) ** 2, axis=(0, 3, 4)))
    received_dbm += [station.tx_power_dbm for station in stations]
    streams = network.users[0].streams
    seats = [at for at, station in enumerate(stations) for _ in range((station.max_streams or 0) // streams)]
    _, taken = linear_sum_assignment(received_dbm[:, seats], maximize=True)
    return [seats[seat] for seat in taken]


def run(emulator: SionnaEmulator, schemes: list[Scheme], drops: int) -> list[Outcome]:
    networks = [emulator.network.model_copy(update=scheme.radio) for scheme in schemes]
    measured, predicted = np.zeros((2, len(schemes), drops, len(emulator.network.users)))
    console = Console(stderr=True)
    slots = islice(emulator.slots(), drops)
    for drop, slot in enumerate(
        track(slots, "Drops", drops, console=console, transient=True, disable=not console.is_terminal)
    ):
        channel = np.asarray(slot.csi)
        strongest = strongest_cell(emulator.network, channel)
        for index, (scheme, network) in enumerate(zip(schemes, networks, strict=True)):
            start = strongest if scheme.policy.get("algorithm") == "fixed" else None
            result = cellswap.solve(
                network, channel, axes=slot.axes, subbands=slot.subbands, start=start, **scheme.policy
            )
            measured[index, drop] = emulator.apply(result).mbps
            predicted[index, drop] = np.array(result.rates_bps_hz) * network.bandwidth_hz / 1e6
    return [Outcome(*pair) for pair in zip(measured, predicted, strict=True)]


def mean_logs(mbps: Samples) -> NDArray[np.float64]:
    """The logarithm of each drop's geometric mean."""
    return np.asarray(np.log(np.maximum(mbps, OUTAGE_MBPS)).mean(axis=1))


def geometric_change(ours: Samples, theirs: Samples) -> str:
    gains = mean_logs(ours) - mean_logs(theirs)
    ratio = np.exp(gains.mean())
    return _change(ratio, ratio * gains)


def change_without_rescues(ours: Samples, theirs: Samples) -> str:
    """Gives no credit for a rescue: a user whom `theirs` leaves in outage counts as unchanged."""
    return geometric_change(np.where(theirs < OUTAGE_MBPS, theirs, ours), theirs)


def total_change(ours: Samples, theirs: Samples) -> str:
    ratio = ours.sum() / theirs.sum()
    return _change(ratio, (ours - ratio * theirs).sum(axis=1) / theirs.sum(axis=1).mean())


def _change(ratio: float, influences: NDArray[np.float64]) -> str:
    """With its standard error, from each drop's first-order influence on the ratio."""
    if not influences.any():
        return ""
    return f"{ratio - 1:+z.1%} ± {100 * influences.std(ddof=1) / np.sqrt(len(influences)):.1f}"


def _losses(ours: Samples, theirs: Samples) -> str:
    changes = np.expm1(mean_logs(ours) - mean_logs(theirs))
    return f"{np.mean(changes < 0):.0%}, worst {changes.min():+z.0%}" if changes.any() else ""


def _beside(value: float, change: str) -> str:
    return f"{value:,.0f}, {change}" if change else f"{value:,.0f}"


def gain_table(emulator: SionnaEmulator, drops: int, layout: str) -> None:
    samples = [outcome.measured for outcome in run(emulator, list(SCHEMES.values()), drops)]
    strongest, adapted, *_ = samples
    header = [f"`{layout}`", "Geometric mean", "Total", "5th percentile", "In outage", "Drops lost"]
    print_table(
        [*header, f"Floor of {HIGHER_FLOOR_MBPS:.0f}", "Without rescues", "Over adapted"],
        (
            [
                name,
                _beside(np.exp(mean_logs(mbps).mean()), geometric_change(mbps, strongest)),
                _beside(mbps.sum() / drops, total_change(mbps, strongest)),
                f"{np.percentile(mbps, 5):.0f}",
                f"{np.mean(mbps < OUTAGE_MBPS):.1%}",
                _losses(mbps, strongest),
                geometric_change(*np.maximum([mbps, strongest], HIGHER_FLOOR_MBPS)),
                change_without_rescues(mbps, strongest),
                "" if mbps is strongest else geometric_change(mbps, adapted),
            ]
            for name, mbps in zip(SCHEMES, samples, strict=True)
        ),
    )


def _wrong_settings_rows(emulator: SionnaEmulator, drops: int) -> Iterator[list[str]]:
    pairs = [(Scheme(radio, STRONGEST.policy), Scheme(radio)) for radio in DESCRIPTIONS.values()]
    outcomes = run(emulator, [scheme for pair in pairs for scheme in pair], drops)
    for name, check, decided in zip(DESCRIPTIONS, outcomes[::2], outcomes[1::2], strict=True):
        ratios = check.predicted / np.maximum(check.measured, OUTAGE_MBPS)
        low, median, high = np.percentile(ratios, [25, 50, 75])
        yield [
            name,
            f"{median:.2f} ({low:.2f} to {high:.2f})",
            geometric_change(decided.measured, check.measured),
            total_change(decided.measured, check.measured),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.sionna_gain", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("layout", choices=LAYOUTS)
    parser.add_argument(
        "--drops", type=int, help=f"default: {', '.join(map(str, DROPS.values()))}, by layout"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--wrong-settings", action="store_true", help="what a false description costs")
    options = parser.parse_args()
    drops = DROPS[options.layout] if options.drops is None else options.drops
    if drops < 2:
        parser.error("--drops must be at least 2, for a standard error")
    # Without huge pages, PyTorch spends half of each draw on page faults.
    os.environ.setdefault("THP_MEM_ALLOC_ENABLE", "1")
    try:
        emulator = SionnaEmulator(options.seed, LAYOUTS[options.layout])
    except cellswap.CellswapError as error:
        raise SystemExit(str(error)) from None
    if options.wrong_settings:
        header = ["Description of Sionna", "`fixed` over measured", "Geometric mean", "Total"]
        print_table(header, _wrong_settings_rows(emulator, drops))
    else:
        gain_table(emulator, drops, options.layout)


if __name__ == "__main__":
    main()
