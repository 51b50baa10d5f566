"""Throughput by Sionna's link chain. Nothing here comes from the solver's rate model.

Sionna's `StreamManagement` needs equal loads, so the steps that its blocks would take are called directly.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellswap import Network
from cellswap.extras import require_extra

_PDSCH_256QAM = {"mcs_table_index": 2, "mcs_category": 1}
_BLOCK_ERROR_TARGET = 0.1
# A transport block has one resource block in each subband: 12 subcarriers for 12 symbols.
_ELEMENTS_A_SUBBAND = 144
# The receivers invert covariances in which a neighbour can be 80 dB above the noise.
_PRECISION = "double"


class SionnaMeter:
    """For a network of one band, whose stations serve their users at once and are silent when idle."""

    def __init__(self, network: Network) -> None:
        self._torch = require_extra("torch", "sionna")
        phy, system = require_extra("sionna.phy", "sionna"), require_extra("sionna.sys", "sionna")
        self._mimo = phy.mimo
        self._abstraction = system.PHYAbstraction(device="cpu")
        self._adaptation = system.InnerLoopLinkAdaptation(
            self._abstraction, _BLOCK_ERROR_TARGET, device="cpu"
        )
        self._decode_mcs = phy.nr.utils.MCSDecoderNR(device="cpu")
        self._bandwidth_mhz = network.bandwidth_hz / 1e6
        noise_dbm = (
            network.noise_density_dbm_hz + 10 * np.log10(network.bandwidth_hz) + network.noise_figure_db
        )
        self._powers_over_noise = [
            10 ** ((station.tx_power_dbm - noise_dbm) / 10) for station in network.base_stations
        ]

    def mbps(
        self, channel: NDArray[np.complex64], activation: Sequence[int | None], streams: Sequence[int]
    ) -> NDArray[np.float64]:
        """Each user's expected throughput on an F x K x J x N x M channel."""
        return self._bandwidth_mhz * self.bps_hz(self.sinr(channel, activation, streams))

    def sinr(
        self, channel: NDArray[np.complex64], activation: Sequence[int | None], streams: Sequence[int]
    ) -> NDArray[np.float64]:
        """F x K x layers: each layer's SINR after an LMMSE receiver, and 0 where a user has no such layer."""
        torch = self._torch
        sinr = np.zeros((*channel.shape[:2], max(1, *streams)))
        arrivals, layers = [], []
        for station in sorted({at for at in activation if at is not None}):
            served = {user: streams[user] for user, at in enumerate(activation) if at == station}
            links = torch.tensor(channel[:, :, station], dtype=torch.complex128)
            links *= self._powers_over_noise[station] ** 0.5
            arrivals.append(links @ self._precoder(links, served)[:, None])
            layers += [(user, layer) for user, count in served.items() for layer in range(count)]
        if layers:
            owners, ranks = map(list, zip(*layers, strict=True))
            sinr[:, owners, ranks] = self._equalised(torch.cat(arrivals, dim=-1), owners).numpy()
        return sinr

    def bps_hz(self, sinr: NDArray[np.float64]) -> NDArray[np.float64]:
        """From F x K x layers. One MCS serves all of a user's subbands and layers; failed blocks are lost."""
        elements = self._torch.tensor(sinr).float().expand(_ELEMENTS_A_SUBBAND, *sinr.shape)
        mcs = self._adaptation(sinr=elements, **_PDSCH_256QAM)
        # Its count of decoded bits is one random draw. The error rate gives their mean.
        _, _, _, block_error_rate, _ = self._abstraction(mcs, sinr=elements, **_PDSCH_256QAM)
        bits_a_symbol, code_rate = self._decode_mcs(mcs, *_PDSCH_256QAM.values())
        layers = (sinr > 0).sum(axis=2).mean(axis=0)
        return np.asarray(layers * (bits_a_symbol * code_rate * (1 - block_error_rate)).numpy())

    def _precoder(self, links: Any, served: dict[int, int]) -> Any:
        """F x M x layers, of total power 1, from F x K x N x M links scaled to a noise of 1."""
        torch = self._torch
        # Sionna sends one layer a row, so each user is reduced to its strongest receive directions.
        directions = torch.linalg.svd(links[:, list(served)], full_matrices=False).U
        rows = torch.cat(
            [
                directions[:, seat, :, :count].mH @ links[:, user]
                for seat, (user, count) in enumerate(served.items())
            ],
            dim=1,
        )
        beams = self._mimo.rzf_precoding_matrix(rows, alpha=float(rows.shape[1]), precision=_PRECISION)
        shares = [1 / (len(served) * count) for count in served.values() for _ in range(count)]
        return beams * torch.tensor(shares, dtype=torch.float64).sqrt()

    def _equalised(self, arrivals: Any, owners: list[int]) -> Any:
        """F x layers of SINR, from F x K x N x layers: every layer as it reaches every user."""
        torch = self._torch
        noise = torch.eye(arrivals.shape[2], dtype=arrivals.dtype)
        filters = self._mimo.lmmse_matrix(arrivals, noise, precision=_PRECISION)[
            :, owners, range(len(owners))
        ]
        heard = torch.einsum("fln,flns->fls", filters, arrivals[:, owners]).abs().square()
        wanted = heard.diagonal(dim1=1, dim2=2)
        return wanted / (heard.sum(dim=2) - wanted + filters.abs().square().sum(dim=2))
