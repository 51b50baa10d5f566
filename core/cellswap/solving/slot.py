"""One call's inputs, checked and made ready: what every algorithm may ask of a slot, however it is held."""

import functools
import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cellswap.compiled.record import Flags, Floats, Ints
from cellswap.errors import InvalidInputError
from cellswap.links.packing import Packing
from cellswap.links.service import Candidates
from cellswap.model.csi import Form
from cellswap.model.layout import Layout
from cellswap.model.links import Links
from cellswap.model.network import Network, Policy
from cellswap.model.prior import PriorState
from cellswap.model.slot_ids import SlotIds
from cellswap.radio.attachment import NOBODY
from cellswap.radio.utility import MIN_RATE
from cellswap.search.context import CONVERGED

NO_VECTOR = np.empty(0, np.int64)
SEARCHES = ("wcs_plus", "wcs", "exact")

_ALPHA = {"sum_rate": 0.0, "proportional_fair": 1.0, "min_rate": MIN_RATE}


class Call(NamedTuple):
    """All but the CSI."""

    network: Network
    policy: Policy
    slot_ids: SlotIds
    prior: PriorState | None = None
    """None if nothing is known of earlier slots, not even a serving cell."""
    start: Ints = NO_VECTOR
    deadline: float = math.inf
    last_moment: float = math.inf
    """An assignment goes on past the deadline until then, since there is no good vector without one."""
    threads: int = 1
    demand_bps: Floats | None = None
    """(K,): what came with the slot, and NaN for a user with whom none did."""


class Baseline(NamedTuple):
    """Strongest cell."""

    vector: Ints
    utility: float | None
    """None if `vector` is not proved to be the strongest cell."""


class Run(NamedTuple):
    vector: Ints
    iterations: int = 0
    stop: int = CONVERGED
    optimal: bool = False
    baseline: Baseline | None = None


class Outcome(NamedTuple):
    rates: Floats
    utility: float
    streams: Ints
    load: Ints
    faintest_snr: float
    """No link in use has less."""
    utilisation: Floats | None = None


class Slot(ABC):
    """A link is *usable* if it is allowed, not blocked, and not closed by the SINR floor or dwell time."""

    layout: Layout
    """Outside its own class, only what it says of the stations may be read."""
    form: Form
    strongest_gain: float
    """Per antenna pair."""
    strongest_snr: float
    """With all array gain."""

    def __init__(self, call: Call) -> None:
        self.call = call
        self.network, self.policy, self.slot_ids, self.prior, self.start, self.deadline, *_ = call
        self.alpha = alpha_of(call.policy)
        self.priority = all_equal(len(call.slot_ids.users), 0)
        """The scheduler's. Higher is served sooner."""
        self.previous = all_equal(len(call.slot_ids.users), NOBODY)
        self.warnings: list[str] = []
        if (prior := call.prior) is not None:
            # To the algorithms, a user on a station that the network does not have is on none.
            self.previous, stations = prior.previous, len(call.slot_ids.stations)
            if len(prior.stations) > stations:
                self.previous = np.where(prior.previous < stations, prior.previous, NOBODY)

    @abstractmethod
    def with_margin(self, margin_db: float) -> Self:
        """The slot in which each user's link to its previous station measured that much more."""

    @abstractmethod
    def state_of(self, users: Ints, stations: Ints) -> tuple[Flags, Flags, Ints]:
        """Of each of those pairs: whether it is allowed, whether it is usable, and its streams."""

    @abstractmethod
    def has_link(self, users: Ints) -> Flags:
        """Whether each has a usable one."""

    @abstractmethod
    def candidates(self) -> Candidates:
        """The links on which users can be served."""

    @abstractmethod
    def strengths(self, links: Links) -> Floats:
        """Of the candidates' links: received power per antenna pair, or what stands for it."""

    @abstractmethod
    def full_interference_sinr(self) -> tuple[Links, Floats, Ints]:
        """Some links that include all usable ones, their SINRs, which are -inf if unusable, and streams."""

    @abstractmethod
    def best_lone_rates(self) -> Floats:
        """(K,): the highest rate that each user could have if nobody else were served."""

    @abstractmethod
    def snr_of(self, users: Ints, stations: Ints) -> Floats:
        """With all the array gain, as a mean over subbands."""

    @abstractmethod
    def best_snr_of(self, users: Ints, *, usable: bool) -> Floats:
        """Over all of each user's links, or its usable ones."""

    @abstractmethod
    def pair_snr(self, place: int) -> float:
        """For one pair of antennas, of the link at that place among the CSI's values."""

    @abstractmethod
    def close_below(self, floor: float) -> None:
        """Close the links of a lower full-interference SINR, but never a user's best."""

    @abstractmethod
    def keep_at_previous(self, users: Ints) -> None:
        """Close all their other links."""

    @abstractmethod
    def limit_streams(self, most: Ints) -> None:
        """For each user."""

    @abstractmethod
    def packing(self) -> Packing | None:
        """A vector that serves the right users, if unequal stream counts make that hard to find."""

    @abstractmethod
    def seated_near(self, wish: Ints) -> Ints:
        """Of the vectors that serve the right users, one closest to `wish`."""

    @abstractmethod
    def seated_by_strength(self) -> tuple[Ints, bool]:
        """Of those vectors, one with a high sum of log strengths, and whether it is the highest."""

    @abstractmethod
    def outcome(self, vector: Ints, streams: Ints = NO_VECTOR) -> Outcome:
        """`streams` are those that another slot's search chose, where they adapt."""

    def baseline_utility(self, strongest: Ints) -> float:
        return self.outcome(strongest).utility


def alpha_of(policy: Policy) -> float:
    return _ALPHA.get(policy.utility, policy.alpha or 0.0)


def boosted(values: NDArray[Any], form: Form, margin_db: float, dimensions: NDArray[Any]) -> NDArray[Any]:
    """Reduced CSI that measured `margin_db` more. `dimensions` is each link's bandwidth x streams."""
    if form == "rate":
        # Through the SINR at which Shannon's formula gives that rate: ln(1 + m (e^x - 1)), without overflow.
        nats = values * math.log(2) / dimensions
        return np.asarray(
            values + np.log1p(-np.expm1(-nats) * (10 ** (margin_db / 10) - 1)) * dimensions / math.log(2)
        )
    return np.asarray(values * 10 ** (margin_db / (20 if form == "channel" else 10)))


@functools.lru_cache(maxsize=64)
def all_equal(length: int, value: int) -> Ints:
    """Shared between calls, so never to be written to."""
    return np.full(length, value, np.int64)


def refuse_infeasible_start(slot: Slot) -> None:
    users = np.flatnonzero(slot.start != NOBODY)
    stations, ids, quota = slot.start[users], slot.slot_ids, slot.layout.quota
    allowed, usable, streams = slot.state_of(users, stations)
    for at in np.flatnonzero(~usable):
        cause = "is blocked" if allowed[at] else "is not allowed"
        raise InvalidInputError(
            f"start[{users[at]}]: the link from {ids.stations[stations[at]]!r} "
            f"to {ids.users[users[at]]!r} {cause}; choose another station or leave the user unserved"
        )
    load = np.bincount(stations, streams, len(quota))
    for station in np.flatnonzero(load > quota).tolist():
        raise InvalidInputError(
            f"start: puts {load[station]:.0f} streams on {ids.stations[station]!r}, "
            f"expected at most its max_streams ({quota[station]})"
        )
