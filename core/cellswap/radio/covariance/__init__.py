"""Rates from channel matrices under any radio settings.

Each station's covariance is kept at every user's antennas, and a move redoes those of two stations.
"""

from cellswap.model.layout import Layout
from cellswap.radio.covariance import bounds, estimates  # noqa: F401  (They register their operations.)
from cellswap.radio.covariance.state import new_covariance
from cellswap.radio.mimo.beams import beams_of
from cellswap.radio.setup import Built, Setup

MOST_BYTES = 512 * 2**20
"""For arrivals."""


def is_needed(layout: Layout, subbands: int, adapts: bool) -> bool:
    """Whether anything departs from the paper's settings."""
    return any(
        (
            layout.nulls,
            layout.mmse,
            layout.idle_power,
            layout.attenuated,
            layout.curve.size,
            adapts,
            subbands > 1,
        )
    )


def suits(setup: Setup) -> bool:
    return setup.form == "channel" and is_needed(setup.layout, len(setup.csi), setup.adapts)


def build(setup: Setup) -> Built:
    beams, mailboxes = beams_of(setup.csi, setup.layout), setup.new_mailboxes()
    return Built(
        *new_covariance(beams, setup.layout, setup.goal, setup.adapts, mailboxes, MOST_BYTES),
        mailboxes=mailboxes,
    )
