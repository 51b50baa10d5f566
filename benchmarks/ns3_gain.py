"""Policies in closed loop with ns-3, against its own A3 rule and the strongest cell, on the same drops."""

import argparse
import json
import sys
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter
from scipy import stats

import cellswap
from benchmarks.table import print_table
from cellswap import CellswapError, Network
from cellswap.model.network import as_network
from cellswap_service.client import Client
from cellswap_service.lab.emulators.ns3.build import SOURCES, digest
from cellswap_service.lab.emulators.ns3.scenario import LAYOUTS, SLOT_S, Drop, Service, UserCounts
from tests.support.service import running_service

TUNING_SEEDS, FRESH_SEEDS = range(1000), range(1000, 2000)
A3, STRONGEST = "A3", "Strongest cell, 1 dB"
_SLOTS, _DROPS = 100, 20
_LEAST_BYTES_A_SECOND = 125  # 1 kbit/s, so that one user with nothing does not make a mean 0

Run = list[UserCounts]
Settings = Mapping[str, Any]
"""Fields of the policy or of the network, which replace the scenario's own."""
_RUN = TypeAdapter(Run)


def drops_of(seeds: Sequence[int]) -> list[Drop]:
    return [Drop(LAYOUTS[seed % len(LAYOUTS)], seed) for seed in seeds]


def with_settings(network: Network, settings: Settings) -> Network:
    fields = network.model_dump()
    for name, value in settings.items():
        (fields if name in Network.model_fields else fields["policy"])[name] = value
    return as_network(fields)


def _networks(drop: Drop, policies: Mapping[str, Settings]) -> dict[str, Network | None]:
    own = drop.network()
    strongest = with_settings(own, {"policy": {"algorithm": "max_sinr", "hysteresis_db": 1}})
    return {A3: None, STRONGEST: strongest} | {
        name: with_settings(own, each) for name, each in policies.items()
    }


def _run(drop: Drop, network: Network | None, slots: int, url: Callable[[], str], log: Path | None) -> Run:
    if network is None:
        return deque(drop.run(slots, None, log=log), maxlen=1)[0].counts
    service = Service(url(), f"ns3-{uuid.uuid4().hex}")
    with Client(service.url) as client:
        client.put_network(service.network_id, network)
        try:
            return deque(drop.run(slots, service, log=log), maxlen=1)[0].counts
        finally:
            client.delete_network(service.network_id)


def _kept_name(drop: Drop, scheme: str, network: Network | None, slots: int) -> str:
    """It changes with whatever could change the run. The baselines outlast changes to the solver."""
    files = [path for path in SOURCES if path.name != "network.h"]
    if scheme not in (A3, STRONGEST):
        files += sorted(Path(cellswap.__file__).parent.rglob("*.py"))
    version = digest(files, str(slots), network.model_dump_json() if network else "")
    rule = {A3: "a3", STRONGEST: "strongest"}.get(scheme, "policy")
    return f"{drop.seed}-{drop.layout}-{rule}-{version}"


def measure(
    drops: Sequence[Drop],
    policies: Mapping[str, Settings],
    slots: int,
    url: str | None = None,
    keep: Path | None = None,
) -> dict[str, list[Run]]:
    """Each scheme's run on each drop. With no `url`, a service is started once one is needed."""
    runs: dict[str, list[Run]] = {}
    with ExitStack() as stack:
        service_url = cache(lambda: url or stack.enter_context(running_service()).url)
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


def _with_interval(log_gains: Sequence[float]) -> str:
    """Student's 95% interval. Drops are independent, and the users of one drop are not."""
    mean = np.mean(log_gains)
    if len(log_gains) < 2:
        return f"{np.expm1(mean):+.1%}"
    half = stats.t.ppf(0.975, len(log_gains) - 1) * stats.sem(log_gains)
    return f"{np.expm1(mean):+.1%} ({np.expm1(mean - half):+.1%} to {np.expm1(mean + half):+.1%})"


def rows(runs: Mapping[str, Sequence[Run]], slots: int) -> Iterator[list[str]]:
    for scheme, own in runs.items():
        gains = _log_gains(own, runs[A3], slots)
        handovers, under_a3 = _total(own, "handovers"), _total(runs[A3], "handovers")
        changes = [
            _with_interval(gains),
            f"{np.median(np.expm1(gains)):+.1%}",
            f"{np.expm1(min(gains)):+.1%}",
            "" if scheme == STRONGEST else _with_interval(_log_gains(own, runs[STRONGEST], slots)),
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
    groups |= {name: [at for at, drop in enumerate(drops) if drop.layout == name] for name in LAYOUTS}
    for name, places in groups.items():
        if len(places) > 1 or name == "All":
            chosen = {scheme: [own[at] for at in places] for scheme, own in runs.items()}
            title = f"{name}, {len(places)} drops"
            print_table([title, *header, "Ping-pongs", "Link failures"], rows(chosen, slots))


def ns3_gain(scale: float) -> None:
    """The scenario's own policy on ns-3, in delivered bytes"""
    seeds = FRESH_SEEDS if scale >= 1 else TUNING_SEEDS  # a trial run must not spend the fresh drops
    drops, slots = drops_of(seeds[: max(2, round(_DROPS * scale))]), max(5, round(_SLOTS * min(scale, 1)))
    _print_tables(drops, measure(drops, {"cellswap": {}}, slots), slots)


def _named_settings(text: str) -> tuple[str, Settings]:
    name, _, fields = text.partition("=")
    try:
        settings = json.loads(fields)
    except ValueError:
        settings = None
    if not isinstance(settings, dict) or name in ("", A3, STRONGEST):
        raise argparse.ArgumentTypeError(f"""{text!r}, expected such as 'cheap={{"handover_cost": 0.1}}'""")
    return name, settings


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ns3_gain", description=__doc__)
    parser.add_argument(
        "policies",
        nargs="*",
        type=_named_settings,
        metavar="NAME=JSON",
        help="fields of the policy or the network that replace the scenario's own; default: none replaced",
    )
    parser.add_argument("--drops", type=int, default=_DROPS, help="even seeds are macro, odd small-cells")
    parser.add_argument("--skip", type=int, default=0, help="how many seeds of the range to pass over")
    parser.add_argument("--fresh", action="store_true", help="the seeds kept for measuring, not for tuning")
    parser.add_argument("--slots", type=int, default=_SLOTS, help="of 240 ms each")
    parser.add_argument(
        "--keep", type=Path, help="a folder for each run's counts and log; runs there are reused"
    )
    parser.add_argument("--url", help="a running service; default: start one")
    given = parser.parse_args()
    seeds = (FRESH_SEEDS if given.fresh else TUNING_SEEDS)[given.skip :][: given.drops]
    if given.skip < 0 or min(given.drops, given.slots) < 1 or len(seeds) < given.drops:
        parser.error(f"expected at least one slot and one drop, within a range of {len(TUNING_SEEDS)} seeds")
    if len(dict(given.policies)) < len(given.policies):
        parser.error("two policies have one name")
    if given.keep:
        given.keep.mkdir(parents=True, exist_ok=True)
    drops = drops_of(seeds)
    try:
        runs = measure(drops, dict(given.policies) or {"cellswap": {}}, given.slots, given.url, given.keep)
    except CellswapError as error:
        sys.exit(str(error))
    _print_tables(drops, runs, given.slots)


if __name__ == "__main__":
    main()
