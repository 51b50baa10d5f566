"""The layout of one slot: that of the listed users, or of whoever reports."""

from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellswap.errors import InvalidInputError
from cellswap.model.layout import Layout, layout_of
from cellswap.model.network import DefaultUser, Network, profiles
from cellswap.model.per_network import once_a_network

_MOST_MIXES_KEPT = 16


class _Catalogue(NamedTuple):
    """A row for each listed user, and last the default user's. Users of one sort have the same radios."""

    rows: dict[str, int]
    allowed: NDArray[np.bool_]
    sort: NDArray[np.int64]
    samples: list[DefaultUser]
    """One user of each sort."""
    mixes: dict[bytes, Layout]
    """For each set of sorts seen lately, the layout of their samples."""


def listed_layout(network: Network) -> Layout:
    if not network.users:
        raise InvalidInputError(
            "the network lists no users, so the rows of a table or an array would be nobody's; send reports, "
            "which name their users, or list the users in the network"
        )
    return layout_of(network)


def layout_for(network: Network, users: Sequence[str]) -> Layout:
    """That of the users with these ids, one at least, as if the network listed them and no others."""
    listed, allowed, sort, samples, mixes = _catalogue_of(network)
    rows = np.fromiter(map(listed.get, users, repeat(len(listed))), np.int64, len(users))
    if network.default_user is None and rows.max() == len(listed):
        raise InvalidInputError(
            f"reports: the network has no user {users[int(rows.argmax())]!r}; list it in users, or "
            'give the network "default_user": {} to admit whoever reports'
        )
    present = np.bincount(sort[rows]).nonzero()[0]
    mix = mixes.get(present.tobytes())
    if mix is None:
        if len(mixes) >= _MOST_MIXES_KEPT:
            mixes.clear()
        mix = mixes[present.tobytes()] = _layout_with(network, [samples[at] for at in present])
    places = np.searchsorted(present, sort[rows])
    return mix._replace(
        streams=mix.streams.take(places, axis=0),
        allowed=allowed.take(rows, axis=0),
        user_antennas=mix.user_antennas.take(places, axis=0),
        group=mix.group[places],
    )


@once_a_network
def _catalogue_of(network: Network) -> _Catalogue:
    users = profiles(network)
    radios = [repr((user.antennas, user.streams)) for user in users]
    _, firsts, sort = np.unique(radios, return_index=True, return_inverse=True)
    rows = {user.id: row for row, user in enumerate(network.users)}
    return _Catalogue(rows, _layout_with(network, users).allowed, sort, [users[at] for at in firsts], {})


def _layout_with(network: Network, users: Sequence[DefaultUser]) -> Layout:
    """A layout reads no user's id."""
    return layout_of(network.model_copy(update={"users": users}))
