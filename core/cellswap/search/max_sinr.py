"""The strongest-cell baselines: `max_sinr` and `max_sinr_shared`."""

import numpy as np

from cellswap.compiled.record import Flags2, Floats, Floats2, Ints, Ints2
from cellswap.model.layout import Layout
from cellswap.radio.attachment import NOBODY


def strongest(sinr: Floats2, usable: Flags2, bias_db: Floats, previous: Ints, hysteresis_db: float) -> Ints:
    """Each user's best station, quotas aside. The previous stays unless beaten by over the hysteresis."""
    merit = np.where(usable, sinr * 10 ** (bias_db / 10), -1.0)
    stays = (previous != NOBODY) & (
        merit[np.arange(len(merit)), previous] * 10 ** (hysteresis_db / 10) >= merit.max(axis=1) * (1 - 1e-12)
    )
    return np.where(usable.any(axis=1), np.where(stays, previous, merit.argmax(axis=1)), NOBODY)


def drop_overflow(wanted: Ints, sinr: Floats2, streams: Ints2, quota: Ints) -> Ints:
    """Each station admits those who want it, strongest first, as long as they fit."""
    vector, room = wanted.copy(), quota.copy()
    for user in np.argsort(-sinr[np.arange(len(wanted)), wanted], kind="stable"):
        station = wanted[user]
        if station != NOBODY and streams[user, station] <= room[station]:
            room[station] -= streams[user, station]
        else:
            vector[user] = NOBODY
    return vector


def shared_streams(wanted: Ints, sinr: Floats2, layout: Layout) -> Ints2:
    """`layout.streams`, cut for overloaded stations: from the weakest of those with most, down to one."""
    streams = layout.streams.copy()
    for station, quota in enumerate(layout.quota):
        users = np.flatnonzero(wanted == station)
        users = users[np.argsort(sinr[users, station], kind="stable")]
        given = streams[users, station]
        for _ in range(given.sum() - max(quota, len(users))):
            given[given.argmax()] -= 1
        streams[users] = np.minimum(streams[users], given[:, None])
    return streams
