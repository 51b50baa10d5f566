"""The model that the paper's baselines choose under.

Every other station in the band radiates its whole power evenly over its antennas, whomever it serves.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellswap.compiled.lanes import WIDTH
from cellswap.model.csi import Reduced
from cellswap.model.layout import Layout
from cellswap.radio.mimo.beams import beam_arrays, beams_of


class Links(NamedTuple):
    """Every link, in units of its noise, as (subband, K, J, ...)."""

    signal: NDArray[np.float64]
    """(S, K, J, layer), with the station's whole power."""
    disturbance: NDArray[Any]
    """(S, K, J, layer, layer): noise and the other stations, after the combiner."""
    streams_each: NDArray[np.int64]
    """How many equal streams a layer stands for: large-scale CSI has one layer."""


def links_of(csi: Reduced, layout: Layout) -> Links:
    if csi.form == "channel":
        return _links_of_channels(layout, csi.values)
    if csi.form == "gain":
        received = layout.power * csi.values
        signal = (
            received * layout.station_antennas * layout.user_antennas / np.maximum(layout.streams, 1) ** 2
        )
        disturbance = 1 + received @ _other_stations(layout).T / layout.bandwidth
        return Links(
            (signal / layout.bandwidth)[..., None], disturbance[..., None, None] + 0j, layout.streams
        )
    ratio = csi.values
    if csi.form == "rate":
        ratio = shannon_sinr(ratio, layout.bandwidth * np.maximum(layout.streams, 1))
    return Links(ratio[..., None], np.ones((*ratio.shape, 1, 1), complex), layout.streams)


def shannon_sinr(rate: NDArray[np.float64], dimensions: NDArray[Any]) -> NDArray[np.float64]:
    """The SINR at which Shannon's formula gives that rate. `dimensions` is bandwidth x streams."""
    return np.asarray(np.expm1(np.minimum(rate * np.log(2) / dimensions, 600)))


def _links_of_channels(layout: Layout, channel: NDArray[np.complex128]) -> Links:
    subbands, users, stations, antennas, _ = channel.shape
    pairs, signal = beam_arrays(beams_of(channel, layout))
    # From (subband and station, block, layer, antenna, lane) to (subband, user, station, layer, antenna).
    combiner = (pairs[..., :WIDTH] + 1j * pairs[..., WIDTH:]).reshape(
        subbands, stations, *pairs.shape[1:-1], WIDTH
    )
    combiner = combiner.transpose(0, 2, 5, 1, 3, 4).reshape(subbands, -1, stations, layout.layers, antennas)[
        :, :users
    ]
    by_user = channel.swapaxes(0, 1)
    arriving = np.stack([(link := user.astype(np.complex128)) @ link.conj().mT for user in by_user], axis=1)
    weights = _other_stations(layout) * layout.power / layout.station_antennas
    covariance = np.einsum("ji,skinp->skjnp", weights, arriving, optimize=True)
    disturbance = np.eye(layout.layers) + combiner.conj() @ covariance @ combiner.mT
    signal = signal.reshape(subbands, stations, layout.layers, -1).transpose(0, 3, 1, 2)[:, :users]
    return Links(signal, disturbance, np.ones_like(layout.streams))


def sinr(links: Links) -> NDArray[np.float64]:
    """(K, J): signal over noise and interference, each summed over subbands and the link's layers."""
    disturbance = np.einsum("skjll->skjl", links.disturbance).real
    carried = np.where(links.signal > 0, disturbance, 0).sum(axis=(0, -1))
    return np.asarray(links.signal.sum(axis=(0, -1)) / np.maximum(carried, 1))


def rates(links: Links, layout: Layout, sharers: NDArray[np.float64]) -> NDArray[np.float64]:
    """(K, J): each link's rate as one of `sharers` (J,) users of its station."""
    power, time = (np.ones_like(sharers), 1 / sharers) if layout.time_shared else (1 / sharers, 1.0)
    root = np.sqrt(links.signal * power[:, None])
    if root.shape[-1] == 1:  # LAPACK would take microseconds for each of these numbers.
        gains = root * (1 / links.disturbance[..., 0].real) * root
    else:
        inverse = np.linalg.pinv(links.disturbance, hermitian=True)
        gains = np.linalg.eigvalsh(root[..., None] * inverse * root[..., None, :])
    bits = np.log1p(np.maximum(gains, 0)).sum(axis=-1).mean(axis=0) / np.log(2)
    return np.asarray(bits * links.streams_each * time * layout.bandwidth)


def _other_stations(layout: Layout) -> NDArray[np.bool_]:
    return np.asarray((layout.band[:, None] == layout.band) & ~np.eye(len(layout.band), dtype=bool))
