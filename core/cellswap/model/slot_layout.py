"""The layout of one slot: that of the listed users, or of whoever reports."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellswap.errors import InvalidInputError
from cellswap.model.layout import Layout, layout_of
from cellswap.model.links import Links
from cellswap.model.network import DefaultUser, Network, profiles
from cellswap.model.per_network import once_a_network

_MOST_MIXES_KEPT = 16
_Indices = NDArray[np.int64]


class _Catalogue(NamedTuple):
    """A row for each listed user, and last the default user's. Users of one sort have the same radios."""

    rows: dict[str, int]
    sort: _Indices
    is_restricted: NDArray[np.bool_]
    permitted: _Indices
    """row x J + station, for the `allowed_base_stations` of the restricted rows."""
    samples: list[DefaultUser]
    """One user of each sort, allowed everywhere."""
    mixes: dict[bytes, Layout]
    """For each set of sorts seen lately, the layout of their samples."""


class UserRadios(NamedTuple):
    """What the network says of a slot's users, in memory that does not grow as K x J."""

    sorts: Layout
    """It has a row for each sort of user who is present."""
    sort: _Indices
    """(K,): each user's row in `sorts`."""
    rows: _Indices
    """(K,): each user's row in the catalogue."""
    catalogue: _Catalogue

    def of_links(self, table: NDArray[Any], links: Links) -> NDArray[Any]:
        """(L,): from a table that has a row for each sort and a column for each station."""
        if table.min() == table.max():
            return np.full(len(links.user), table.item(0))
        return table[0][links.station] if len(table) == 1 else table[self.sort[links.user], links.station]

    def permits(self, users: _Indices, stations: _Indices) -> NDArray[np.bool_]:
        """Whether each of those users has a radio for its station, and may use it."""
        allowed = self.sorts.allowed[self.sort[users], stations]
        is_restricted = self.catalogue.is_restricted[self.rows]
        if is_restricted.any():
            pairs = self.rows[users] * len(self.sorts.quota) + stations
            allowed &= ~is_restricted[users] | np.isin(pairs, self.catalogue.permitted)
        return allowed

    def permits_links(self, links: Links) -> NDArray[np.bool_]:
        if self.sorts.allowed.all() and not self.catalogue.is_restricted.any():
            return np.ones(len(links.user), np.bool_)
        return self.permits(links.user, links.station)

    def as_layout(self) -> Layout:
        """As if the network listed these users and no others."""
        sorts, sort = self.sorts, self.sort
        return sorts._replace(
            streams=sorts.streams.take(sort, axis=0),
            allowed=self.permits(np.arange(len(sort))[:, None], np.arange(len(sorts.quota))),
            user_antennas=sorts.user_antennas.take(sort, axis=0),
            group=sorts.group[sort],
        )


def listed_layout(network: Network) -> Layout:
    if not network.users:
        raise InvalidInputError(
            "the network lists no users, so the rows of a table or an array would be nobody's; send reports, "
            "which name their users, or list the users in the network"
        )
    return layout_of(network)


def radios_of(network: Network, users: Sequence[str]) -> UserRadios:
    """Of the users with these ids, one at least."""
    catalogue = _catalogue_of(network)
    listed, mixes = catalogue.rows, catalogue.mixes
    rows = np.zeros(len(users), np.int64)
    if listed:
        rows = np.fromiter(map(listed.get, users, repeat(len(listed))), np.int64, len(users))
    if network.default_user is None and rows.max() == len(listed):
        raise InvalidInputError(
            f"reports: the network has no user {users[int(rows.argmax())]!r}; list it in users, or "
            'give the network "default_user": {} to admit whoever reports'
        )
    present = np.bincount(catalogue.sort[rows]).nonzero()[0]
    mix = mixes.get(present.tobytes())
    if mix is None:
        if len(mixes) >= _MOST_MIXES_KEPT:
            mixes.clear()
        # A layout reads no user's id.
        samples = [catalogue.samples[at] for at in present]
        mix = mixes[present.tobytes()] = layout_of(network.model_copy(update={"users": samples}))
    return UserRadios(mix, np.searchsorted(present, catalogue.sort[rows]), rows, catalogue)


def sorts_of_user(network: Network) -> int:
    return len(_catalogue_of(network).samples)


@once_a_network
def _catalogue_of(network: Network) -> _Catalogue:
    users = profiles(network)
    numbers = {station.id: number for number, station in enumerate(network.base_stations)}
    radios = [repr((user.antennas, user.streams)) for user in users]
    _, firsts, sort = np.unique(radios, return_index=True, return_inverse=True)
    permitted = [
        row * len(numbers) + numbers[name]
        for row, user in enumerate(users)
        for name in user.allowed_base_stations or ()
    ]
    return _Catalogue(
        {user.id: row for row, user in enumerate(network.users)},
        sort,
        np.array([user.allowed_base_stations is not None for user in users]),
        np.array(permitted, np.int64),
        [users[at].model_copy(update={"allowed_base_stations": None}) for at in firsts],
        {},
    )
