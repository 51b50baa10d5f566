"""The paper's close-in path-loss law."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

SPEED_OF_LIGHT_M_S = 299_792_458.0
_REFERENCE_M = 1.0
_EXPONENT_LOS, _EXPONENT_NLOS = 2.0, 3.4


def path_loss_db(distance_m: ArrayLike, los: ArrayLike, carrier_hz: float) -> NDArray[np.float64]:
    """20 log10(4 pi d0 / wavelength) + 10 n log10(d / d0), before shadowing. Nearer than d0 counts as d0."""
    at_reference = 20 * np.log10(4 * np.pi * _REFERENCE_M * carrier_hz / SPEED_OF_LIGHT_M_S)
    exponent = np.where(los, _EXPONENT_LOS, _EXPONENT_NLOS)
    decades = np.log10(np.maximum(distance_m, _REFERENCE_M) / _REFERENCE_M)
    return np.asarray(at_reference + 10 * exponent * decades, dtype=np.float64)
