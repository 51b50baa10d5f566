"""What the benchmarks on ns-3 share: seeds, settings, kept runs and intervals."""

import argparse
import json
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import cellswap
from cellswap import Network
from cellswap.model.network import as_network
from cellswap_service.client import Client
from cellswap_service.lab.emulators.ns3.build import SOURCES, digest
from cellswap_service.lab.emulators.ns3.scenario import Service
from tests.support.service import running_service

TUNING_SEEDS, FRESH_SEEDS = range(1000), range(1000, 2000)
DROPS = 20

Settings = Mapping[str, Any]
"""Fields of the policy or of the network, which replace the scenario's own."""


def with_settings(network: Network, settings: Settings) -> Network:
    fields = network.model_dump()
    for name, value in settings.items():
        (fields if name in Network.model_fields else fields["policy"])[name] = value
    return as_network(fields)


def scaled_seeds(scale: float) -> Sequence[int]:
    """A trial run must not spend the fresh drops."""
    return (FRESH_SEEDS if scale >= 1 else TUNING_SEEDS)[: max(2, round(DROPS * scale))]


@contextmanager
def service_on_demand(url: str | None) -> Iterator[Callable[[], str]]:
    """Gives what gives the URL. With no `url`, a service is started once one is needed."""
    with ExitStack() as stack:
        yield cache(lambda: url or stack.enter_context(running_service()).url)


@contextmanager
def serving(url: str, network: Network) -> Iterator[Service]:
    service = Service(url, f"ns3-{uuid.uuid4().hex}")
    with Client(url) as client:
        client.put_network(service.network_id, network)
        try:
            yield service
        finally:
            client.delete_network(service.network_id)


def version(network: Network | None, slots: int, *, of_library: bool) -> str:
    """It changes with whatever could change a run. A baseline outlasts changes to the library."""
    files = [path for path in SOURCES if path.name != "network.h"]
    if of_library:
        files += sorted(Path(cellswap.__file__).parent.rglob("*.py"))
    return digest(files, str(slots), network.model_dump_json() if network else "")


def with_interval(values: Sequence[float], shown: Callable[[float], str]) -> str:
    """The mean, and Student's 95% interval. Drops are independent, and the users of one drop are not."""
    mean = float(np.mean(values))
    if len(values) < 2:
        return shown(mean)
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{shown(mean)} ({shown(mean - half)} to {shown(mean + half)})"


def percent_change(log_ratio: float) -> str:
    return f"{np.expm1(log_ratio):+.1%}"


def parsed_options(parser: argparse.ArgumentParser, slots: int, taken: Sequence[str]) -> argparse.Namespace:
    """Adds the shared options, and `seeds` to what it returns. No policy may have a name that is `taken`."""
    parser.add_argument(
        "policies",
        nargs="*",
        type=_named_settings,
        metavar="NAME=JSON",
        help="fields of the policy or the network that replace the scenario's own; default: none replaced",
    )
    parser.add_argument("--drops", type=int, default=DROPS, help="odd seeds have small cells")
    parser.add_argument("--skip", type=int, default=0, help="how many seeds of the range to pass over")
    parser.add_argument("--fresh", action="store_true", help="the seeds kept for measuring, not for tuning")
    parser.add_argument("--slots", type=int, default=slots, help="of 240 ms each")
    parser.add_argument(
        "--keep", type=Path, help="a folder for what each run measured; runs there are reused"
    )
    parser.add_argument("--url", help="a running service; default: start one")
    given = parser.parse_args()
    given.seeds = (FRESH_SEEDS if given.fresh else TUNING_SEEDS)[given.skip :][: given.drops]
    if given.skip < 0 or min(given.drops, given.slots) < 1 or len(given.seeds) < given.drops:
        parser.error(f"expected at least one slot and one drop, within a range of {len(TUNING_SEEDS)} seeds")
    if len(dict(given.policies).keys() - taken) < len(given.policies):
        parser.error("two schemes have one name")
    if given.keep:
        given.keep.mkdir(parents=True, exist_ok=True)
    given.policies = dict(given.policies) or {"cellswap": {}}
    return given


def _named_settings(text: str) -> tuple[str, Settings]:
    name, _, fields = text.partition("=")
    try:
        settings = json.loads(fields)
    except ValueError:
        settings = None
    if not isinstance(settings, dict) or not name:
        raise argparse.ArgumentTypeError(f"""{text!r}, expected such as 'cheap={{"handover_cost": 0.1}}'""")
    return name, settings
