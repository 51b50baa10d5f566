"""What one slot's decision holds."""

from dataclasses import dataclass
from typing import Literal

from cellswap.network import Algorithm

Stop = Literal["converged", "deadline", "work_limit"]


@dataclass(slots=True)
class Handover:
    """A user served in this slot and the one before, by different stations. All three are ids."""

    user: str
    from_: str
    to: str


@dataclass(slots=True)
class Unserved:
    user: str
    reason: Literal["no_link", "no_capacity", "not_in_start"]
    """`not_in_start` comes from `fixed` alone: the given vector leaves out a user who would fit."""


@dataclass(slots=True)
class SolverReport:
    algorithm: Algorithm
    iterations: int
    stop: Stop
    optimal: bool
    """True only when proved."""
    elapsed_ms: float
    baseline_utility: float | None = None
    """From `wcs_plus` and `exact`: the utility of the strongest-cell vector, at full streams."""


@dataclass(slots=True)
class Result:
    """One slot's decision. Lists follow the order of the network's users, and `load` that of its stations."""

    activation: list[int | None]
    """Each user's station index, or None."""
    rates_bps_hz: list[float]
    rates_are_estimates: bool
    """True for large-scale CSI."""
    utility: float
    streams: list[int]
    """The streams that each user is given."""
    load: list[int]
    """The streams that each station sends."""
    handovers: list[Handover]
    unserved: list[Unserved]
    solver: SolverReport
    warnings: list[str]
