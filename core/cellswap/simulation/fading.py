"""Small-scale fading: links x N x M matrices whose entries have a mean power of 1."""

import numpy as np
from numpy.typing import NDArray

from cellswap.simulation.angles import CLUSTERS, RAYS_PER_CLUSTER, Spreads, draw_angles

PlanarArray = tuple[int, int]
"""The paper's U x V: elements across, and elements upward."""

_CLUSTER_SHADOWING_DB = 3.0


def rayleigh(rng: np.random.Generator, links: int, station_antennas: int) -> NDArray[np.complex64]:
    """Independent complex normal entries, for users with one antenna."""
    parts = rng.standard_normal((links, 1, 2 * station_antennas), dtype=np.float32)
    return (parts * np.float32(np.sqrt(0.5))).view(np.complex64)


def clustered(
    rng: np.random.Generator,
    offset_m: NDArray[np.float64],
    spreads: Spreads,
    *,
    station_array: PlanarArray,
    user_array: PlanarArray,
) -> NDArray[np.complex64]:
    """The sum over rays of amplitude * a(arrival) * a(departure)^H, for links with these offsets.

    What is drawn does not depend on the arrays, so arrays of any size can be tried on the same rays.
    """
    links = len(offset_m)
    angles_deg = draw_angles(rng, offset_m, spreads)
    angles = np.radians(angles_deg.reshape(links, 4, -1), dtype=np.float32)
    departing = array_response(angles[:, 0], angles[:, 1], station_array)
    arriving = array_response(angles[:, 2], angles[:, 3], user_array)
    return (arriving * draw_amplitudes(rng, links)[..., None]).mT @ departing.conj()


def draw_amplitudes(rng: np.random.Generator, links: int) -> NDArray[np.complex64]:
    """Links x rays, cluster by cluster, with uniform phases and powers that add up to 1."""
    powers = 10 ** (rng.normal(0, _CLUSTER_SHADOWING_DB, (links, CLUSTERS)) / 10)
    powers /= RAYS_PER_CLUSTER * powers.sum(axis=1, keepdims=True)
    phases = 2 * np.pi * rng.random((links, CLUSTERS * RAYS_PER_CLUSTER), dtype=np.float32)
    return _phasors(phases) * np.sqrt(powers, dtype=np.float32).repeat(RAYS_PER_CLUSTER, axis=1)


def array_response(
    azimuth: NDArray[np.float32], zenith: NDArray[np.float32], array: PlanarArray
) -> NDArray[np.complex64]:
    """exp(i pi (u sin(azimuth) sin(zenith) + v cos(zenith))) at index u V + v of a new last axis.

    Angles are in radians. The array faces along the x axis, and its elements are half a wavelength apart.
    """
    across, upward = (np.arange(count, dtype=np.float32) for count in array)
    along_row = _phasors(np.pi * (np.sin(azimuth) * np.sin(zenith))[..., None] * across)
    along_column = _phasors(np.pi * np.cos(zenith)[..., None] * upward)
    return (along_row[..., :, None] * along_column[..., None, :]).reshape(*azimuth.shape, -1)


def _phasors(phases: NDArray[np.floating]) -> NDArray[np.complex64]:
    # NumPy vectorises the real cosine and sine, but not the complex exponential.
    phasors = np.empty(phases.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(phases), np.sin(phases)
    return phasors
