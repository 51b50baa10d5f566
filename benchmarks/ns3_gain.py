"""Policies in closed loop with ns-3, against its own A3 rule and the strongest cell, on the same drops."""

import argparse
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from benchmarks.ns3_runs import (
    Settings,
    parsed_options,
    percent_change,
    scaled_seeds,
    service_on_demand,
    serving,
    version,
    with_interval,
    with_settings,
)
from benchmarks.table import print_table
from cellswap import CellswapError, Network
from cellswap_service.lab.emulators.ns3.scenario import MOVING_LAYOUTS, SLOT_S, Drop, UserCounts

A3, STRONGEST = "A3", "Strongest cell, 1 dB"
_SLOTS = 100
_LEAST_BYTES_A_SECOND = 125  # 1 kbit/s, so that one user with nothing does not make a mean 0

Run = list[UserCounts]
_RUN = TypeAdapter(Run)


def drops_of(seeds: Sequence[int]) -> list[Drop]:
    return [Drop(MOVING_LAYOUTS[seed % 2], seed) for seed in seeds]


def _networks(drop: Drop, policies: Mapping[str, Settings]) -> dict[str, Network | None]:
    own = drop.network()
    strongest = with_settings(own, {"policy": {"algorithm": "max_sinr", "hysteresis_db": 1}})
    return {A3: None, STRONGEST: strongest} | {
        name: with_settings(own, each) for name, each in policies.items()
    }


def _run(drop: Drop, network: Network | None, slots: int, url: Callable[[], str], log: Path | None) -> Run:
    with serving(url(), network) if network else nullcontext() as service:
        return deque(drop.run(slots, service, log=log), maxlen=1)[0].counts


def _kept_name(drop: Drop, scheme: str, network: Network | None, slots: int) -> str:
    rule = {A3: "a3", STRONGEST: "strongest"}.get(scheme, "policy")
    return f"{drop.seed}-{drop.layout}-{rule}-{version(network, slots, of_library=rule == 'policy')}"


def measure(
    drops: Sequence[Drop],
    policies: Mapping[str, Settings],
    slots: int,
    url: str | None = None,
    keep: Path | None = None,
) -> dict[str, list[Run]]:
    """Each scheme's run on each drop."""
    runs: dict[str, list[Run]] = {}
    with service_on_demand(url) as service_url:
        for drop in drops:
            for scheme, network in _networks(drop, policies).items():
                kept = keep / f"{_kept_name(drop, scheme, network, slots)}.json" if keep else None
                if kept and kept.exists():
                    run = _RUN.validate_json(kept.read_bytes())
                else:
                    run = _run(drop, network, slots, service_url, kept and kept.with_suffix(".csv"))
                    if kept:
                        kept.write_bytes(_RUN.dump_json(run))
                runs.setdefault(scheme, []).append(run)
                gain = np.expm1(_log_gains([run], runs[A3][-1:], slots)[0])
                print(
                    f"seed {drop.seed}, {drop.layout}, {scheme}: {gain:+.1%}, "
                    f"{_total([run], 'handovers')} handovers, {_total([run], 'link_failures')} link failures",
                    file=sys.stderr,
                )
    return runs


def _log_gains(runs: Sequence[Run], baselines: Sequence[Run], slots: int) -> list[float]:
    """For each drop, the logarithm of the ratio of the geometric means of the users' delivered bytes."""

    def mean_log(run: Run) -> float:
        least = _LEAST_BYTES_A_SECOND * slots * SLOT_S
        return float(np.mean([np.log(max(user.delivered_bytes, least)) for user in run]))

    return [mean_log(run) - mean_log(baseline) for run, baseline in zip(runs, baselines, strict=True)]


def _total(runs: Sequence[Run], count: str) -> int:
    return sum(getattr(user, count) for run in runs for user in run)


def rows(runs: Mapping[str, Sequence[Run]], slots: int) -> Iterator[list[str]]:
    for scheme, own in runs.items():
        gains, over_strongest = (_log_gains(own, runs[each], slots) for each in (A3, STRONGEST))
        handovers, under_a3 = _total(own, "handovers"), _total(runs[A3], "handovers")
        changes = [
            with_interval(gains, percent_change),
            f"{np.median(np.expm1(gains)):+.1%}",
            f"{np.expm1(min(gains)):+.1%}",
            "" if scheme == STRONGEST else with_interval(over_strongest, percent_change),
            f"{_total(own, 'delivered_bytes') / _total(runs[A3], 'delivered_bytes') - 1:+.1%}",
        ]
        yield [
            scheme,
            *([""] * len(changes) if scheme == A3 else changes),
            f"{handovers}, {handovers / under_a3:.2f} x" if scheme != A3 and under_a3 else str(handovers),
            str(_total(own, "ping_pongs")),
            str(_total(own, "link_failures")),
        ]


def _print_tables(drops: Sequence[Drop], runs: Mapping[str, Sequence[Run]], slots: int) -> None:
    header = ["Over A3", "Median drop", "Worst drop", "Over strongest cell", "Total bytes", "Handovers"]
    groups = {"All": list(range(len(drops)))}
    groups |= {name: [at for at, drop in enumerate(drops) if drop.layout == name] for name in MOVING_LAYOUTS}
    for name, places in groups.items():
        if len(places) > 1 or name == "All":
            chosen = {scheme: [own[at] for at in places] for scheme, own in runs.items()}
            title = f"{name}, {len(places)} drops"
            print_table([title, *header, "Ping-pongs", "Link failures"], rows(chosen, slots))


def ns3_gain(scale: float) -> None:
    """The scenario's own policy on ns-3, in delivered bytes"""
    drops, slots = drops_of(scaled_seeds(scale)), max(5, round(_SLOTS * min(scale, 1)))
    _print_tables(drops, measure(drops, {"cellswap": {}}, slots), slots)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ns3_gain", description=__doc__)
    given = parsed_options(parser, _SLOTS, (A3, STRONGEST))
    drops = drops_of(given.seeds)
    try:
        runs = measure(drops, given.policies, given.slots, given.url, given.keep)
    except CellswapError as error:
        sys.exit(str(error))
    _print_tables(drops, runs, given.slots)


if __name__ == "__main__":
    main()
