"""Rates from channel matrices under any radio settings.

Each station's covariance is kept at every user's antennas, and a move redoes those of two stations.
"""

from cellswap.radio.covariance import bounds, estimates  # noqa: F401  (They register their operations.)
from cellswap.radio.covariance.state import new_covariance
from cellswap.radio.mimo.beams import beams_of
from cellswap.radio.setup import Built, Setup

MOST_BYTES = 512 * 2**20
"""For arrivals."""


def suits(setup: Setup) -> bool:
    layout = setup.layout
    settings = layout.nulls, layout.mmse, layout.idle_power, layout.attenuated, layout.curve.size
    return setup.form == "channel" and (any(settings) or setup.adapts or len(setup.csi) > 1)


def build(setup: Setup) -> Built:
    beams = beams_of(setup.csi, setup.layout)
    return Built(*new_covariance(beams, setup.layout, setup.goal, setup.adapts, MOST_BYTES))
