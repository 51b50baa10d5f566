"""Ways to score a choice on the true channel, whatever CSI it was made from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import cellswap
from cellswap import Network, Result
from cellswap.analysis import full_interference_rates
from cellswap.model.network import as_served

TRUE = "true_sum_rate_bps_hz"
FULL_INTERFERENCE = "full_interference_sum_rate_bps_hz"
"""Other stations radiate evenly, and a user's own station sends its real beams."""
WITHOUT_OWN_CELL = "without_own_cell_sum_rate_bps_hz"
"""The same without the beams to its neighbours in the cell: what a baseline assumes when it chooses."""
EVERY_BEAM = "every_beam_sum_rate_bps_hz"
"""A harsher full interference: other stations beam at every user, each beam as strong as a seat's."""


def sum_rates(network: Network, channel: NDArray[Any], choice: Result) -> dict[str, float]:
    """For what `grid` makes: like stations in one band, like users, and links of enough rank."""
    served = as_served(network, choice.streams)
    scored = cellswap.solve(served, channel, algorithm="fixed", start=choice.activation)
    return {
        TRUE: sum(scored.rates_bps_hz),
        **_under_full_interference(network, channel, scored),
        WITHOUT_OWN_CELL: float(full_interference_rates(served, channel, choice.activation).sum()),
    }


def _under_full_interference(network: Network, channel: NDArray[Any], choice: Result) -> dict[str, float]:
    """The two scores in which what other stations send does not depend on the association."""
    like = network.base_stations[0]
    noise_dbm = network.noise_density_dbm_hz + 10 * np.log10(network.bandwidth_hz) + network.noise_figure_db
    # Scaled so that a station's power and the noise are both 1.
    links = channel.astype(complex) * 10 ** ((like.tx_power_dbm - noise_dbm) / 20)
    left, _, right = np.linalg.svd(links, full_matrices=False)
    served = np.flatnonzero(choice.streams)
    station = np.array(choice.activation)[served].astype(int)
    streams, each = np.array(choice.streams)[served], np.arange(len(served))
    is_layer = (np.arange(left.shape[-1]) < streams[:, None])[..., None]
    # Served users x stations x layers x station antennas: each link after the user's combiner.
    heard = (left[served, station].conj().mT * is_layer)[:, None] @ links[served]
    layer_power = 1 / (np.bincount(station)[station] * streams)
    precoders = (right[served, station] * is_layer).conj().mT * np.sqrt(layer_power)[:, None, None]
    from_users = _covariance(heard[each, station][:, None] @ precoders)
    own_cell = np.einsum("kl,klab->kab", station[:, None] == station, from_users)

    def sum_rate(from_stations: NDArray[Any]) -> float:
        others = np.einsum("kj,kjab->kab", station[:, None] != np.arange(links.shape[1]), from_stations)
        total = np.eye(own_cell.shape[-1]) + own_cell + others
        nats = (
            np.linalg.slogdet(total).logabsdet - np.linalg.slogdet(total - from_users[each, each]).logabsdet
        )
        return float(nats.sum() / np.log(2))

    every_beam = np.concatenate(right[:, :, : network.users[0].streams], axis=1).conj().mT
    return {
        FULL_INTERFERENCE: sum_rate(_covariance(heard) / like.antennas),
        EVERY_BEAM: sum_rate(_covariance(heard @ every_beam) / like.max_streams),
    }


def _covariance(gains: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(gains @ gains.conj().mT)
