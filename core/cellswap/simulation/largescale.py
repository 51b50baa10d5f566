"""Line of sight and shadowing, which change slowly as a user walks."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

_BREAKPOINT_M, _DECAY_M = 27.0, 71.0
_SHADOWING_LOS_DB, _SHADOWING_NLOS_DB = 4.8, 7.9
# TR 38.901, UMi street canyon: the walk over which a correlation falls to 1/e.
_LOS_MEMORY_M = 50.0
_SHADOWING_MEMORY_LOS_M, _SHADOWING_MEMORY_NLOS_M = 10.0, 13.0


def los_probability(distance_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """(min(27 / d, 1) (1 - exp(-d / 71)) + exp(-d / 71))^2, with d the 3D distance in metres."""
    near = np.exp(-distance_m / _DECAY_M)
    return np.asarray((_BREAKPOINT_M / np.maximum(distance_m, _BREAKPOINT_M) * (1 - near) + near) ** 2)


class Surroundings:
    """The obstacles on K x J links.

    Each link holds two standard normal variables. A step mixes fresh noise into them and leaves their
    variance at 1, so line of sight and shadowing obey the paper's laws in every slot, however far users go.
    """

    def __init__(self, rng: np.random.Generator, distance_m: NDArray[np.float64]) -> None:
        self._rng = rng
        self._blockage = rng.standard_normal(distance_m.shape)
        self._shadowing = rng.standard_normal(distance_m.shape)
        self._settle(distance_m)

    def advance(self, walked_m: NDArray[np.float64], distance_m: NDArray[np.float64]) -> None:
        """Follow the users, each of whom has walked so far and is now at these distances."""
        walked_m = walked_m[:, None]
        memory_m = np.where(self.los, _SHADOWING_MEMORY_LOS_M, _SHADOWING_MEMORY_NLOS_M)
        self._shadowing = self._aged(self._shadowing, walked_m / memory_m)
        self._blockage = self._aged(self._blockage, walked_m / _LOS_MEMORY_M)
        self._settle(distance_m)

    def _aged(self, values: NDArray[np.float64], age: NDArray[np.float64]) -> NDArray[np.float64]:
        kept = np.exp(-age)
        aged: NDArray[np.float64] = kept * values + np.sqrt(1 - kept**2) * self._rng.normal(size=values.shape)
        return aged

    def _settle(self, distance_m: NDArray[np.float64]) -> None:
        self.los: NDArray[np.bool_] = ndtr(self._blockage) <= los_probability(distance_m)
        self.shadowing_db = self._shadowing * np.where(self.los, _SHADOWING_LOS_DB, _SHADOWING_NLOS_DB)
