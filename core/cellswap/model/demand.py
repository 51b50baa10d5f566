"""What each user of a slot wants, and what the network says of its stations' watts."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellswap.errors import InvalidInputError
from cellswap.model.network import MOST_DEMAND_BPS, Network, profiles
from cellswap.model.per_network import once_a_network

Demand: TypeAlias = ArrayLike | Sequence[float | None] | Mapping[Any, float | None]
"""Bit/s: a number a user, in order or by id, or one for all. None leaves a user to the network."""
_Floats = NDArray[np.float64]


class TrafficProfile(NamedTuple):
    is_set: bool
    """Whether the network has any demand or consumption."""
    listed_bps: dict[str, float]
    default_bps: float
    """Infinite stands for always busy."""
    may_sleep: NDArray[np.bool_]
    idle_w: _Floats
    full_load_w: _Floats
    asleep_w: _Floats

    def watts(self, utilisation: _Floats, is_asleep: NDArray[np.bool_]) -> float:
        awake_w = self.idle_w + (self.full_load_w - self.idle_w) * utilisation
        return float(np.where(is_asleep, self.asleep_w, awake_w).sum())

    def demand_bps(self, users: Sequence[str], given: _Floats | None) -> _Floats:
        """Where none is `given`, the network's."""
        usual = np.full(len(users), self.default_bps)
        if self.listed_bps:
            usual[:] = [self.listed_bps.get(user, self.default_bps) for user in users]
        return usual if given is None else np.where(np.isnan(given), usual, given)


@once_a_network
def traffic_profile(network: Network) -> TrafficProfile:
    drawn = [station.consumption_w for station in network.base_stations]
    return TrafficProfile(
        any(drawn) or any(user.demand_bps for user in profiles(network)),
        {user.id: user.demand_bps or np.inf for user in network.users},
        (network.default_user and network.default_user.demand_bps) or np.inf,
        np.array([station.may_sleep for station in network.base_stations]),
        np.array([each.idle if each else 0.0 for each in drawn]),
        np.array([each.full_load if each else 0.0 for each in drawn]),
        np.array([each.asleep if each else 0.0 for each in drawn]),
    )


def checked_demand(demand: Any, users: Sequence[str], field: str = "demand_bps") -> _Floats | None:
    """(K,), with NaN where none is given; or None if none is."""
    if demand is None:
        return None
    if hasattr(demand, "items"):
        by_id = {str(user): value for user, value in demand.items()}
        for user in sorted(by_id.keys() - set(users)):
            raise InvalidInputError(f"{field}: the slot has no user {user[:40]!r}")
        demand = list(map(by_id.get, users))
    entries = demand.tolist() if hasattr(demand, "tolist") else demand  # A masked entry becomes None.
    if isinstance(entries, str | bytes) or not isinstance(entries, Sequence):
        entries = [entries] * len(users)
    if len(entries) != len(users):
        raise InvalidInputError(
            f"{field}: received {len(entries)} entries, expected {len(users)}, one for each user"
        )
    for user, entry in zip(users, entries, strict=True):
        is_number = type(entry) is float or (isinstance(entry, Real) and not isinstance(entry, bool))
        if entry is not None and not (is_number and 0 < entry <= MOST_DEMAND_BPS):
            raise InvalidInputError(
                f"{field} of user {user!r}: received {entry!r:.40}, expected bit/s above 0 and up to "
                f"{MOST_DEMAND_BPS:g}; leave out a user who wants nothing"
            )
    given = np.array(entries, float)
    return None if np.isnan(given).all() else given


def as_optional(given: _Floats) -> list[float | None]:
    """The reverse of `checked_demand`."""
    return [None if entry != entry else entry for entry in given.tolist()]
