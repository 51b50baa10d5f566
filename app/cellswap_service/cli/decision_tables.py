"""Decisions as tables for a terminal."""

import io
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable
from statistics import fmean
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

from cellswap import Network

_ESTIMATES = "Rates are estimates from large-scale CSI."
_MOST_ROWS = 10_000
"""A row takes about half a millisecond to lay out, and a city has 100,000."""


def print_decision(network: Network, utility: str, decision: dict[str, Any]) -> None:
    """Each user's station and rate, then each station's load."""
    reasons = {entry["user"]: entry["reason"] for entry in decision["unserved"]}
    users = plain_table(["User", "Station"], ["Streams", "Rate (bit/s/Hz)"])
    for index, user in enumerate(decision["users"][:_MOST_ROWS]):
        at = decision["activation"][index]
        station = f"unserved: {reasons[user]}" if at is None else decision["base_stations"][at]
        users.add_row(
            user, station, str(decision["streams"][index]), f"{decision['rates_bps_hz'][index]:.3f}"
        )
    stations = plain_table(
        ["Station"], ["Users", "Streams", "Quota", *["Utilisation"] * ("power_w" in decision)]
    )
    served = Counter(decision["activation"])
    for index, served_by in enumerate(network.base_stations[:_MOST_ROWS]):
        quota = "none" if served_by.max_streams is None else served_by.max_streams
        counts = served[index], decision["load"][index], quota
        stations.add_row(served_by.id, *map(str, counts), *_utilisation(decision, index))

    solver = decision["solver"]
    ending = "proved optimal" if solver["optimal"] else solver["stop"]
    console = plain_console()
    console.print(users, "", stations, "")
    if max(len(decision["users"]), len(network.base_stations)) > _MOST_ROWS:
        console.print(f"A table stops after {_MOST_ROWS:,} rows. --json has them all.")
    console.print(
        f"{utility} {decision['utility']:.3f} "
        f"({solver['algorithm']}, {solver['iterations']} iterations, {ending})"
    )
    if (baseline := solver.get("baseline_utility")) is not None:
        console.print(f"{utility} {baseline:.3f} with the strongest cell")
    if decision.get("power_w"):
        console.print(_power_line([decision["power_w"]], [solver["baseline_power_w"]]), soft_wrap=True)
    if decision["rates_are_estimates"]:
        console.print(_ESTIMATES)
    for warning in decision["warnings"]:
        console.print(f"Warning: {warning}", soft_wrap=True)


def _utilisation(decision: dict[str, Any], station: int) -> list[str]:
    if "power_w" not in decision:
        return []
    is_asleep = decision["base_stations"][station] in decision["asleep"]
    return ["asleep" if is_asleep else f"{decision['utilisation'][station]:.0%}"]


def _power_line(watts: list[float], baselines: list[Any]) -> str:
    line = f"{'Mean power' if len(watts) > 1 else 'Power'} {fmean(watts):.0f} W"
    if None in baselines:
        return f"{line}."
    return f"{line}, and {fmean(baselines):.0f} W with the strongest cell and every station awake."


def print_slots(decisions: Iterable[dict[str, Any]]) -> None:
    """A line a slot, with its activation vector as `--start` takes it."""
    table = plain_table([], ["Slot", "Served", "Sum rate", "Lowest", "Handovers"])
    table.add_column("Activation", overflow="fold")
    slots_warned: defaultdict[str, list[int]] = defaultdict(list)
    utilities, baselines, are_estimates = [], [], False
    watts, baseline_watts = [], []
    for decision in decisions:
        if decision.get("power_w"):
            watts.append(decision["power_w"])
            baseline_watts.append(decision["solver"]["baseline_power_w"])
        utilities.append(decision["utility"])
        baselines.append(decision["solver"]["baseline_utility"])
        are_estimates = decision["rates_are_estimates"]
        activation = decision["activation"]
        rates = [
            rate for rate, at in zip(decision["rates_bps_hz"], activation, strict=True) if at is not None
        ]
        table.add_row(
            str(decision["slot"]),
            f"{len(rates)}/{len(activation)}",
            f"{sum(rates):.3f}",
            f"{min(rates, default=0):.3f}",
            str(len(decision["handovers"])),
            ",".join("" if at is None else str(at) for at in activation)
            if len(activation) <= _MOST_ROWS
            else "see --json",
        )
        for warning in decision["warnings"]:
            slots_warned[warning].append(decision["slot"])

    console = plain_console()
    console.print(table, "")
    console.print("Rates are in bit/s/Hz. --json has each user's.")
    if None not in baselines:
        mean = sum(utilities) / len(utilities)
        console.print(
            f"Mean utility {mean:.3f}, and {sum(baselines) / len(baselines):.3f} with the strongest cell."
        )
    if watts:
        console.print(_power_line(watts, baseline_watts), soft_wrap=True)
    if are_estimates:
        console.print(_ESTIMATES)
    for warning, slots in slots_warned.items():
        others = f" and {len(slots) - 1} more" if len(slots) > 1 else ""
        console.print(f"Warning in slot {slots[0]}{others}: {warning}", soft_wrap=True)


def plain_table(names: list[str], numbers: list[str]) -> Table:
    return Table(
        *(Column(name, overflow="fold") for name in names),
        *(Column(name, justify="right", no_wrap=True) for name in numbers),
        box=box.SIMPLE_HEAD,
        show_edge=False,
    )


def plain_console(*, stderr: bool = False) -> Console:
    # Ids are the user's text: nothing in them is markup, and the terminal may lack their letters.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)
