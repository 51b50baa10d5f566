"""Three ways to score a choice on the true channel, whatever CSI it was made from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import cellswap
from cellswap import Network, Result
from cellswap.analysis import full_interference_rates

TRUE = "true_sum_rate_bps_hz"
FULL_INTERFERENCE = "full_interference_sum_rate_bps_hz"
"""Other stations radiate evenly, and a user's own station sends its real beams."""
WITHOUT_OWN_CELL = "without_own_cell_sum_rate_bps_hz"
"""The same without the beams to its neighbours in the cell: what a baseline assumes when it chooses."""


def sum_rates(network: Network, channel: NDArray[Any], choice: Result) -> dict[str, float]:
    """For like stations in one band, and links whose rank is at least their streams, as `grid` draws."""
    # max_sinr_shared gives some users fewer streams than they ask for.
    users = [
        dict(user) | {"streams": given or user.streams}
        for user, given in zip(network.users, choice.streams, strict=True)
    ]
    as_served = Network.model_validate(dict(network) | {"users": users})
    scored = cellswap.solve(as_served, channel, algorithm="fixed", start=choice.activation)
    return {
        TRUE: sum(scored.rates_bps_hz),
        FULL_INTERFERENCE: _sum_rate_under_full_interference(network, channel, scored),
        WITHOUT_OWN_CELL: float(full_interference_rates(as_served, channel, choice.activation).sum()),
    }


def _sum_rate_under_full_interference(network: Network, channel: NDArray[Any], choice: Result) -> float:
    noise_dbm = network.noise_density_dbm_hz + 10 * np.log10(network.bandwidth_hz) + network.noise_figure_db
    served = np.flatnonzero(choice.streams)
    station = np.array(choice.activation)[served].astype(int)
    streams, each = np.array(choice.streams)[served], np.arange(len(served))
    # Scaled so that a station's power and the noise are both 1.
    links = channel[served].astype(complex) * 10 ** ((network.base_stations[0].tx_power_dbm - noise_dbm) / 20)
    left, _, right = np.linalg.svd(links[each, station], full_matrices=False)
    is_layer = (np.arange(left.shape[2]) < streams[:, None])[..., None]
    heard = (left.conj().mT * is_layer)[:, None] @ links
    layer_power = 1 / (np.bincount(station)[station] * streams)
    precoders = (right * is_layer).conj().mT * np.sqrt(layer_power)[:, None, None]

    # Covariances after each user's combiner: from each user's beams, and from each station as a flood.
    beams = heard[each, station][:, None] @ precoders
    from_beams, from_floods = beams @ beams.conj().mT, heard @ heard.conj().mT / links.shape[3]
    in_cell, elsewhere = station[:, None] == station, station[:, None] != np.arange(links.shape[1])
    total = np.einsum("kl,klab->kab", in_cell, from_beams) + np.einsum("kj,kjab->kab", elsewhere, from_floods)
    total += np.eye(total.shape[1])
    nats = np.linalg.slogdet(total).logabsdet - np.linalg.slogdet(total - from_beams[each, each]).logabsdet
    return float(nats.sum() / np.log(2))
