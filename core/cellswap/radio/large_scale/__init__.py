"""Estimated rates from large-scale gains.

A user's rate depends only on its link, its station's load and which stations are on, so a swap changes
two rates.
"""

from cellswap.radio.large_scale import estimates  # noqa: F401  (It registers its operations.)
from cellswap.radio.large_scale.gains import new_gains
from cellswap.radio.setup import Built, Setup


def suits(setup: Setup) -> bool:
    return setup.form != "channel"


def build(setup: Setup) -> Built:
    return Built(*new_gains(setup.csi, setup.layout, setup.goal, setup.form == "gain", setup.form == "rate"))
