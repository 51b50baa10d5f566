"""pymoo's genetic algorithm on our compiled objective: the generic rival to WCS."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.duplicate import DefaultDuplicateElimination
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination

from cellswap import InvalidInputError, Network
from cellswap.analysis import Objective
from cellswap.model.layout import layout_of


@dataclass(frozen=True)
class Evolution:
    activation: list[int]
    trace: list[float]
    """The best utility in the first population, and after each generation."""

    @property
    def utility(self) -> float:
        return self.trace[-1]


def evolve(
    network: Network, channel: NDArray[Any], *, stall_generations: int = 50, seed: int = 0
) -> Evolution:
    """Maximise the network's utility until so many generations in a row bring nothing better.

    The population (100) and the operators are pymoo's defaults. A genome holds a real key for each seat, and
    user k takes the seat with the k-th smallest, so that no offspring is wasted on a broken quota. Every
    user must be able to take every seat.
    """
    seats = _seats(network)
    objective = Objective(network, channel)

    def decode(keys: NDArray[np.float64]) -> NDArray[np.int64]:
        return seats[np.argsort(keys, axis=-1)[..., : len(network.users)]]

    class SeatingProblem(Problem):  # type: ignore[misc]
        def _evaluate(self, keys: NDArray[np.float64], out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = -objective(decode(keys))

    search = GA(
        eliminate_duplicates=DefaultDuplicateElimination(func=lambda genomes: decode(genomes.get("X")))
    )
    search.setup(SeatingProblem(n_var=len(seats), xl=0.0, xu=1.0), seed=seed, termination=NoTermination())
    trace: list[float] = []
    # pymoo ends the search itself when it can breed no vector that the population lacks.
    while search.has_next() and (
        len(trace) <= stall_generations or trace[-1] > trace[-1 - stall_generations]
    ):
        search.next()
        trace.append(-float(search.opt[0].F[0]))
    return Evolution(decode(search.opt[0].X).tolist(), trace)


def _seats(network: Network) -> NDArray[np.int64]:
    """Each seat's station."""
    streams = max(user.streams for user in network.users)
    counts = [min(int(quota) // streams, len(network.users)) for quota in layout_of(network).quota]
    if sum(counts) < len(network.users):
        raise InvalidInputError(
            f"the genetic algorithm needs room for {len(network.users)} users, and has {sum(counts)}"
        )
    return np.repeat(np.arange(len(counts)), counts)
