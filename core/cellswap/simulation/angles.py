"""Where rays leave and arrive, with the angle spreads of TR 38.901, UMi street canyon.

An axis of four holds departure azimuth, departure zenith, arrival azimuth and arrival zenith, in degrees.
Each link is given by its offset: the vector from its station to its user.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

CLUSTERS, RAYS_PER_CLUSTER = 5, 10
_WIDEST_SPREAD_DEG = np.array([104.0, 52.0, 104.0, 52.0])


class Spreads(NamedTuple):
    """Standard deviations in degrees, links x 4."""

    of_clusters: NDArray[np.float64]
    """Of cluster centres about the direct path."""
    of_rays: NDArray[np.float64]
    """Of rays about their cluster's centre."""

    def widest(self) -> "Spreads":
        """The same rays, in clusters that scatter as far as the caps allow."""
        return Spreads(np.broadcast_to(_WIDEST_SPREAD_DEG, self.of_clusters.shape), self.of_rays)


def draw_spreads(
    rng: np.random.Generator, offset_m: NDArray[np.float64], los: NDArray[np.bool_], carrier_hz: float
) -> Spreads:
    log_ghz = np.log10(1 + carrier_hz / 1e9)
    ground_km = np.hypot(offset_m[:, 0], offset_m[:, 1]) / 1000
    zenith_mean = np.where(
        los,
        np.maximum(-0.21, 0.83 - 14.8 * ground_km + 0.01 * np.abs(offset_m[:, 2])),
        np.maximum(-0.5, 0.2 - 3.1 * ground_km),
    )
    zenith_rays = 3 / 8 * 10**zenith_mean
    # Mean and deviation of log10(spread), and the spread within a cluster: with line of sight, then without.
    laws = [
        ((1.21 - 0.05 * log_ghz, 0.41, 3.0), (1.53 - 0.23 * log_ghz, 0.33 + 0.11 * log_ghz, 10.0)),
        ((zenith_mean, 0.35, zenith_rays), (zenith_mean, 0.35, zenith_rays)),
        (
            (1.73 - 0.08 * log_ghz, 0.28 + 0.014 * log_ghz, 17.0),
            (1.81 - 0.08 * log_ghz, 0.30 + 0.05 * log_ghz, 22.0),
        ),
        (
            (0.73 - 0.10 * log_ghz, 0.34 - 0.04 * log_ghz, 7.0),
            (0.92 - 0.04 * log_ghz, 0.41 - 0.07 * log_ghz, 7.0),
        ),
    ]
    mean, deviation, of_rays = (
        np.stack([np.where(los, clear[part], blocked[part]) for clear, blocked in laws], axis=1)
        for part in range(3)
    )
    of_clusters = 10 ** (mean + deviation * rng.standard_normal(mean.shape))
    return Spreads(np.minimum(of_clusters, _WIDEST_SPREAD_DEG), of_rays)


def draw_angles(
    rng: np.random.Generator, offset_m: NDArray[np.float64], spreads: Spreads
) -> NDArray[np.float64]:
    """Links x 4 x clusters x rays. Azimuth turns from the x axis to the y axis; zenith 0 is straight up."""
    east, north, up = offset_m.T
    azimuth = np.degrees(np.arctan2(north, east))
    zenith = np.degrees(np.arctan2(np.hypot(east, north), up))
    direct = np.stack([azimuth, zenith, azimuth + 180, 180 - zenith], axis=1)
    centres = rng.normal(direct[..., None], spreads.of_clusters[..., None], (*direct.shape, CLUSTERS))
    about_centres = rng.standard_normal((*centres.shape, RAYS_PER_CLUSTER))
    return centres[..., None] + spreads.of_rays[..., None, None] * about_centres
