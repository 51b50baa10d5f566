"""Watts and traffic in closed loop with ns-3, at constant rates, against all awake and the greedy rule."""

import argparse
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel

from benchmarks.ns3_greedy import serving_greedily
from benchmarks.ns3_runs import (
    Settings,
    parsed_options,
    scaled_seeds,
    service_on_demand,
    serving,
    version,
    with_interval,
    with_settings,
)
from benchmarks.table import print_table
from cellswap import CellswapError, Network
from cellswap_service.lab.emulators.ns3.scenario import (
    QUIET_BPS,
    SLOT_S,
    STANDING_LAYOUTS,
    Drop,
    Service,
    Slot,
    joules,
)

ALL_AWAKE, GREEDY, NO_DEMAND = "All awake", "Greedy", "Demand unknown"
LOADS_BPS = {"quiet": (QUIET_BPS, QUIET_BPS), "busy": (250e3, 600e3)}
"""A user's mean rate in each layout."""
_SLOTS, _SETTLING_SLOTS = 12, 4


class Run(BaseModel):
    """The first three are measured after the settling slots."""

    watts: float
    delivered: float
    """The share of the bytes offered."""
    asleep: float
    delivered_settling: float
    handovers: int
    link_failures: int


class Scheme(NamedTuple):
    steered_by: Literal["a3", "greedy", "service"]
    network: Network


def drops_of(seeds: Sequence[int], load: str) -> list[Drop]:
    return [Drop(STANDING_LAYOUTS[seed % 2], seed, LOADS_BPS[load][seed % 2]) for seed in seeds]


def _awake(network: Network, band: str | None = None) -> Network:
    """No station of that band, or of any, may sleep."""
    stations = [
        station.model_copy(update={"may_sleep": band not in (None, station.band)})
        for station in network.base_stations
    ]
    return network.model_copy(update={"base_stations": tuple(stations)})


def _schemes(drop: Drop, load: str, policies: Mapping[str, Settings]) -> dict[str, Scheme]:
    own = drop.network()
    schemes = {ALL_AWAKE: Scheme("a3", own)}
    if load == "busy":
        schemes[NO_DEMAND] = Scheme("service", with_settings(_awake(own), {"users": ()}))
    else:
        schemes[GREEDY] = Scheme("greedy", own)
    for name, settings in policies.items():
        network = with_settings(own, settings)
        schemes[name] = Scheme("service", network)
        if load == "busy":
            schemes[f"{name}, none may sleep"] = Scheme("service", _awake(network))
        elif drop.layout == "two-bands":
            schemes[f"{name}, macro cells awake"] = Scheme("service", _awake(network, "default"))
    return schemes


def _steering(scheme: Scheme, url: Callable[[], str]) -> AbstractContextManager[Service | None]:
    if scheme.steered_by == "service":
        return serving(url(), scheme.network)
    return serving_greedily(scheme.network) if scheme.steered_by == "greedy" else nullcontext()


def _total(counts: Sequence[BaseModel], name: str) -> int:
    return sum(getattr(each, name) for each in counts)


def run_of(network: Network, slots: Sequence[Slot]) -> Run:
    settled, last = slots[_SETTLING_SLOTS - 1], slots[-1]
    seconds = (len(slots) - _SETTLING_SLOTS) * SLOT_S

    def rise(count: str) -> int:
        return _total(last.counts, count) - _total(settled.counts, count)

    awake_s = (_total(last.cells, "awake_ms") - _total(settled.cells, "awake_ms")) / 1e3
    spent = joules(network, last.cells, len(slots)) - joules(network, settled.cells, _SETTLING_SLOTS)
    return Run(
        watts=spent / seconds,
        delivered=rise("received_bytes") / rise("offered_bytes"),
        asleep=len(last.cells) - awake_s / seconds,
        delivered_settling=_total(settled.counts, "received_bytes") / _total(settled.counts, "offered_bytes"),
        handovers=_total(last.counts, "handovers"),
        link_failures=_total(last.counts, "link_failures"),
    )


def measure(
    drops: Sequence[Drop],
    load: str,
    policies: Mapping[str, Settings],
    slots: int,
    url: str | None = None,
    keep: Path | None = None,
) -> dict[str, dict[Drop, Run]]:
    """Each scheme's run on each drop."""
    runs: dict[str, dict[Drop, Run]] = {}
    with service_on_demand(url) as service_url:
        for drop in drops:
            for name, scheme in _schemes(drop, load, policies).items():
                is_steered = scheme.steered_by != "a3"
                digest = version(scheme.network, slots, of_library=is_steered)
                kept = keep / f"{drop.seed}-{load}-{scheme.steered_by}-{digest}.json" if keep else None
                if kept and kept.exists():
                    run = Run.model_validate_json(kept.read_bytes())
                else:
                    with _steering(scheme, service_url) as service:
                        run = run_of(scheme.network, list(drop.run(_SETTLING_SLOTS + slots, service)))
                    if kept:
                        kept.write_text(run.model_dump_json())
                runs.setdefault(name, {})[drop] = run
                print(
                    f"seed {drop.seed}, {drop.layout}, {name}: {run.watts:.0f} W, {run.asleep:.1f} asleep, "
                    f"{run.delivered:.1%} delivered, {run.handovers} handovers, "
                    f"{run.link_failures} link failures",
                    file=sys.stderr,
                )
    return runs


def rows(runs: Mapping[str, Mapping[Drop, Run]], drops: Sequence[Drop], rival: str) -> Iterator[list[str]]:
    """Of the schemes that ran on all of these drops."""

    def column(name: str, field: str) -> np.ndarray:
        return np.array([getattr(runs[name][drop], field) for drop in drops])

    def change(name: str, other: str, field: str) -> str:
        """Watts as a share of the other's, and traffic in points of that offered."""
        if name in (other, ALL_AWAKE):
            return ""
        ours, theirs = column(name, field), column(other, field)
        if field == "watts":
            return with_interval(list(ours / theirs - 1), "{:+.1%}".format)
        return with_interval(list(100 * (ours - theirs)), "{:+.1f}".format)

    for name in (name for name, own in runs.items() if own.keys() >= set(drops)):
        yield [
            name,
            f"{column(name, 'watts').mean():,.0f}",
            change(name, ALL_AWAKE, "watts"),
            change(name, rival, "watts" if rival == GREEDY else "delivered"),
            f"{column(name, 'asleep').mean():.1f}",
            f"{column(name, 'delivered').mean():.1%}",
            change(name, ALL_AWAKE, "delivered"),
            f"{column(name, 'delivered').min():.1%}",
            f"{column(name, 'delivered_settling').mean():.1%}",
            str(column(name, "handovers").sum()),
            str(column(name, "link_failures").sum()),
        ]


def _print_tables(drops: Sequence[Drop], load: str, runs: Mapping[str, Mapping[Drop, Run]]) -> None:
    rival, against = (NO_DEMAND, "Points over demand unknown") if load == "busy" else (GREEDY, "From greedy")
    header = ["Watts", "From all awake", against, "Asleep", "Delivered", "Points over all awake"]
    header += ["Worst drop", "While settling", "Handovers", "Link failures"]
    groups = {name: [drop for drop in drops if drop.layout == name] for name in STANDING_LAYOUTS}
    for name, chosen in {"All": drops, **groups}.items():
        if len(chosen) > 1 or name == "All":
            title = f"{name}, {load}, {len(chosen)} drops"
            print_table([title, *header], rows(runs, chosen, rival))


def ns3_energy(scale: float) -> None:
    """Watts and traffic on ns-3, at constant rates"""
    for load in LOADS_BPS:
        drops = drops_of(scaled_seeds(scale), load)
        _print_tables(
            drops, load, measure(drops, load, {"cellswap": {}}, max(2, round(_SLOTS * min(scale, 1))))
        )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ns3_energy", description=__doc__)
    parser.add_argument("--load", choices=LOADS_BPS, default="quiet")
    given = parsed_options(parser, _SLOTS, (ALL_AWAKE, GREEDY, NO_DEMAND))
    drops = drops_of(given.seeds, given.load)
    try:
        runs = measure(drops, given.load, given.policies, given.slots, given.url, given.keep)
    except CellswapError as error:
        sys.exit(str(error))
    _print_tables(drops, given.load, runs)


if __name__ == "__main__":
    main()
