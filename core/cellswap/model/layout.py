"""A network as the arrays that kernels read, made once for each `Network` object."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellswap.model.network import NO_QUOTA, LinkCurve, Network
from cellswap.model.per_network import once_a_network

# Measured on the link abstraction of Sionna 2.2.0: downlink MCS table 2, a block error target of 10%, and
# failed blocks deducted. The first point was 0.
NR_256QAM = LinkCurve(
    sinr_db=tuple(range(-4, 27, 2)),
    bps_hz=(0.01, 0.31, 0.60, 0.88, 1.17, 1.65, 2.14, 2.57, 3.15, 3.68, 4.44, 5.01, 5.53, 6.20, 6.91, 7.10),
)

ATTENUATION, HIGHEST_ATTENUATED_SINR = 0.6, 1000.0
"""Of `attenuated_shannon`."""

_STAND_IN_DBM = 46.0


class Layout(NamedTuple):
    """K users and J stations. Powers are in units of the noise over the network's bandwidth."""

    streams: NDArray[np.int64]
    """(K, J): what the user is sent, and charged, on that station; 0 where it has no radio in the band."""
    allowed: NDArray[np.bool_]
    """(K, J)"""
    user_antennas: NDArray[np.int64]
    """(K, J): in the station's band."""
    group: NDArray[np.int64]
    """(K,): users of one group cost each station the same, so they can take each other's seats."""
    station_antennas: NDArray[np.int64]
    quota: NDArray[np.int64]
    band: NDArray[np.int64]
    power: NDArray[np.float64]
    bandwidth: NDArray[np.float64]
    """(J,): over the network's, so also the noise of the station's users and the scale of their rates."""
    curve: NDArray[np.float64]
    """(3, point): ln SINR, bit/s/Hz, and the slope to the next point; last, the first point's rate / SINR."""
    attenuated: bool
    time_shared: bool
    nulls: bool
    """Zero forcing, which with time sharing has nobody to null."""
    mmse: bool
    idle_power: float
    groups: int
    layers: int
    """The most that any link may carry, and at least 2, so that one stream takes the fast path too."""
    most_user_antennas: int
    most_station_antennas: int
    padded: bool
    """Whether some links are smaller than the largest."""


@once_a_network
def layout_of(network: Network) -> Layout:
    stations, users = network.base_stations, network.users
    bands = {name: number for number, name in enumerate(dict.fromkeys(station.band for station in stations))}
    band = np.array([bands[station.band] for station in stations])
    user_antennas = np.array([[user.antennas_in(name) for name in bands] for user in users]).take(
        band, axis=1
    )
    station_antennas = np.array([station.antennas for station in stations])
    streams = np.minimum(user_antennas, np.array([[user.streams] for user in users]))
    allowed = streams > 0
    for row, user in zip(allowed, users, strict=True):
        if user.allowed_base_stations is not None:
            names = set(user.allowed_base_stations)
            row &= [station.id in names for station in stations]
    noise_dbm = network.noise_density_dbm_hz + 10 * np.log10(network.bandwidth_hz) + network.noise_figure_db
    group = _groups(streams)
    return Layout(
        streams=streams,
        allowed=allowed,
        user_antennas=user_antennas,
        group=group,
        station_antennas=station_antennas,
        quota=np.array([NO_QUOTA if s.max_streams is None else s.max_streams for s in stations]),
        band=band,
        power=10 ** ((power_dbm(network) - noise_dbm) / 10),
        bandwidth=np.array([s.bandwidth_hz or network.bandwidth_hz for s in stations]) / network.bandwidth_hz,
        time_shared=network.multiplexing == "time",
        curve=_curve(NR_256QAM if network.link_curve == "nr_256qam" else network.link_curve),
        attenuated=network.link_curve == "attenuated_shannon",
        nulls=network.precoding == "rzf" and network.multiplexing == "spatial",
        mmse=network.receiver == "mmse",
        idle_power=float(network.idle_power),
        groups=int(group.max()) + 1,
        layers=max(2, min(int(streams.max()), int(station_antennas.max()))),
        most_user_antennas=int(user_antennas.max()),
        most_station_antennas=int(station_antennas.max()),
        padded=bool(np.ptp(user_antennas) or np.ptp(station_antennas)),
    )


@once_a_network
def power_dbm(network: Network) -> NDArray[np.float64]:
    """Where it is left out, only kinds of CSI are read in which it cancels, so any value does."""
    return np.array(
        [_STAND_IN_DBM if s.tx_power_dbm is None else s.tx_power_dbm for s in network.base_stations]
    )


def _curve(table: LinkCurve | str) -> NDArray[np.float64]:
    if isinstance(table, str):
        return np.empty((3, 0))
    points, bps_hz = np.array(table.sinr_db) * (np.log(10) / 10), np.array(table.bps_hz)
    slopes = np.diff(bps_hz) / np.maximum(np.diff(points), 1e-300)
    return np.array([points, bps_hz, [*slopes, bps_hz[0] * np.exp(-points[0])]])


def _groups(streams: NDArray[np.int64]) -> NDArray[np.int64]:
    """Numbered from the cheapest group to the dearest."""
    # A station that a user cannot hear need not set it apart from the others.
    costs = np.where(streams > 0, streams, streams.max(axis=0))
    rows = [row.tobytes() for row in costs.astype(">u4")]  # These sort as the numbers do.
    numbers = {row: number for number, row in enumerate(sorted(set(rows)))}
    return np.array([numbers[row] for row in rows])
