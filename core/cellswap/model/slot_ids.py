"""Who is in a slot."""

from collections.abc import Sequence
from typing import NamedTuple

from cellswap.model.network import Network
from cellswap.model.per_network import once_a_network


class SlotIds(NamedTuple):
    """All are ids."""

    users: Sequence[str]
    stations: Sequence[str]
    listed_users: Sequence[str]
    """The network's own, whose order a history without ids follows."""
    serving: Sequence[str | None] | None = None
    """Where each user says that it is."""


@once_a_network
def listed_ids(network: Network) -> SlotIds:
    """That of a table or an array, which has a row for every listed user."""
    users = tuple(user.id for user in network.users)
    return SlotIds(users, tuple(station.id for station in network.base_stations), users)
