"""The baselines that go by SINR: `max_sinr` and `max_sinr_shared`. Arrays are by link, or else by user."""

import numpy as np

from cellswap.compiled.record import Floats, Ints
from cellswap.model.links import Links, at_links, best_links, links_to
from cellswap.radio.attachment import NOBODY


def wanted_links(links: Links, sinr: Floats, bias_db: Floats, previous: Ints, hysteresis_db: float) -> Ints:
    """Each user's best link, quotas aside. The previous stays unless beaten by over the hysteresis."""
    merit = sinr * (10 ** (bias_db / 10))[links.station]
    best, home = best_links(links, merit), links_to(links, previous)
    stays = at_links(merit, home, -np.inf) * 10 ** (hysteresis_db / 10) >= at_links(merit, best, 0.0) * (
        1 - 1e-12
    )
    return np.where(stays, home, best)


def drop_overflow(wanted: Ints, sinr: Floats, streams: Ints, quota: Ints) -> Ints:
    """Each station admits those who want it, strongest first, as long as they fit."""
    vector = wanted.copy()
    for station, users in _overloaded(wanted, -sinr, streams, quota):
        room = int(quota[station])
        for user, cost in zip(users.tolist(), streams[users].tolist(), strict=True):
            if cost <= room:
                room -= cost
            else:
                vector[user] = NOBODY
    return vector


def shared_streams(wanted: Ints, sinr: Floats, streams: Ints, quota: Ints) -> Ints:
    """`streams`, cut at overloaded stations: from the weakest of those with most, down to one."""
    given = streams.copy()
    for station, users in _overloaded(wanted, sinr, streams, quota):
        excess = given[users].sum() - max(quota[station], len(users))
        while excess > 0:
            cut = users[given[users] == given[users].max()][:excess]
            given[cut] -= 1
            excess -= len(cut)
    return given


def _overloaded(wanted: Ints, key: Floats, streams: Ints, quota: Ints) -> list[tuple[int, Ints]]:
    """Each such station, and its users in rising order of `key`."""
    is_over = np.bincount(wanted + 1, streams, len(quota) + 1)[1:] > quota
    users = np.flatnonzero(is_over[wanted] & (wanted != NOBODY))
    users = users[np.lexsort((key[users], wanted[users]))]
    stations = np.flatnonzero(is_over)
    return list(
        zip(stations.tolist(), np.split(users, np.searchsorted(wanted[users], stations))[1:], strict=True)
    )
