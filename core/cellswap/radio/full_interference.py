"""The model that the paper's baselines choose under.

Every other station in the band radiates its whole power evenly over its antennas, whomever it serves.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellswap.compiled.lanes import WIDTH
from cellswap.layout import Layout
from cellswap.radio.mimo.beams import beam_arrays, beams_of


class Links(NamedTuple):
    """Every link, in units of its noise, as (K, J, ...)."""

    signal: NDArray[np.float64]
    """(K, J, layer), with the station's whole power."""
    disturbance: NDArray[Any]
    """(K, J, layer, layer): noise and the other stations, after the combiner."""
    streams_each: NDArray[np.int64]
    """How many equal streams a layer stands for: large-scale CSI has one layer."""


def links_of_channels(layout: Layout, channel: NDArray[np.complex128]) -> Links:
    users, stations = layout.streams.shape
    pairs, signal = beam_arrays(beams_of(channel, layout))
    layers = signal.shape[1]
    # (station, block, layer, antenna, lane) to (user, station, layer, antenna)
    combiner = (pairs[..., :WIDTH] + 1j * pairs[..., WIDTH:]).transpose(1, 4, 0, 2, 3)
    combiner = combiner.reshape(-1, stations, layers, channel.shape[2])[:users]
    arriving = np.stack([(link := user.astype(np.complex128)) @ link.conj().mT for user in channel])
    weights = _other_stations(layout) * layout.power / layout.station_antennas
    covariance = np.einsum("ji,kinp->kjnp", weights, arriving, optimize=True)
    disturbance = np.eye(layers) + combiner.conj() @ covariance @ combiner.mT
    return Links(signal.transpose(2, 0, 1)[:users], disturbance, np.ones_like(layout.streams))


def links_of_gains(layout: Layout, gain: NDArray[np.float64]) -> Links:
    received = layout.power * gain
    signal = received * layout.station_antennas * layout.user_antennas / np.maximum(layout.streams, 1) ** 2
    disturbance = 1 + received @ _other_stations(layout).T / layout.bandwidth
    return Links((signal / layout.bandwidth)[..., None], disturbance[..., None, None] + 0j, layout.streams)


def sinr(links: Links) -> NDArray[np.float64]:
    """(K, J): signal over noise and interference, each summed over the layers that the link carries."""
    disturbance = np.einsum("kjll->kjl", links.disturbance).real
    carried = np.where(links.signal > 0, disturbance, 0).sum(axis=-1)
    return np.asarray(links.signal.sum(axis=-1) / np.maximum(carried, 1))


def rates(links: Links, layout: Layout, sharers: NDArray[np.float64]) -> NDArray[np.float64]:
    """(K, J): each link's rate as one of `sharers` (J,) users of its station."""
    power, time = (np.ones_like(sharers), 1 / sharers) if layout.time_shared else (1 / sharers, 1.0)
    root = np.sqrt(links.signal * power[:, None])
    gains = np.linalg.eigvalsh(
        root[..., None] * np.linalg.pinv(links.disturbance, hermitian=True) * root[..., None, :]
    )
    bits = np.log1p(np.maximum(gains, 0)).sum(axis=-1) / np.log(2)
    return np.asarray(bits * links.streams_each * time * layout.bandwidth)


def _other_stations(layout: Layout) -> NDArray[np.bool_]:
    return np.asarray((layout.band[:, None] == layout.band) & ~np.eye(len(layout.band), dtype=bool))
