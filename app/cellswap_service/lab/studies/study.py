"""What every study provides."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from matplotlib.figure import Figure

from cellswap.model.network import Network
from cellswap_service.lab.studies.table import Row, Table

SEARCHES = ("wcs", "wcs_plus")
"""The paper's algorithm, and the default that is drawn beside it."""


class Sample(NamedTuple):
    """One independent drop of users, or one slot of a walk."""

    number: int
    seed: int
    """For the channels and the solver. The same at each of a study's settings, to compare like with like."""


class Finding(NamedTuple):
    """A line of the summary."""

    quantity: str
    paper: str
    ours: str


def at_power(network: Network, tx_power_dbm: float) -> Network:
    """The same network, with every station at this power."""
    stations = [dict(station) | {"tx_power_dbm": tx_power_dbm} for station in network.base_stations]
    return Network.model_validate(dict(network) | {"base_stations": stations})


def stopwatch() -> Callable[[], float]:
    """Reads the milliseconds of CPU time since this call, which a busy machine hardly changes."""
    began_s = time.thread_time()
    return lambda: 1000 * (time.thread_time() - began_s)


@dataclass(frozen=True)
class Study:
    name: str
    measure: Callable[[list[Sample]], Iterator[Row]]
    """Runs in a worker process. Every row has the same columns, the first being `sample`."""
    draw: Callable[[Table], Figure]
    findings: Callable[[Table], Iterator[Finding]]
    samples: int
    quick_samples: int
    samples_per_job: int = 10
