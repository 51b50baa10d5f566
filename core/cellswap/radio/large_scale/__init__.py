"""Estimated rates from large-scale gains.

A user's rate depends only on its link, its station's load and which stations are on, so a swap changes
two rates.
"""

from cellswap.model.csi import switches_interference
from cellswap.radio.large_scale import estimates  # noqa: F401  (It registers its operations.)
from cellswap.radio.large_scale.gains import new_gains
from cellswap.radio.setup import Built, Setup


def suits(setup: Setup) -> bool:
    return setup.form != "channel"


def build(setup: Setup) -> Built:
    layout, interfering = setup.layout, setup.form == "gain"
    is_steady = layout.time_shared and not switches_interference(layout, setup.form)
    built = new_gains(setup.csi, layout, setup.goal, interfering, setup.form == "rate")
    return Built(*built, loads_decide_rates=True, links_are_fixed=is_steady)
