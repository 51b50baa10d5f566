"""Rates from a table of what every beam adds to every receiver's interference. For small networks."""

from cellswap.compiled.lanes import WIDTH
from cellswap.radio.mimo.beams import beams_of
from cellswap.radio.pair_tables import bounds, estimates  # noqa: F401  (They register their operations.)
from cellswap.radio.pair_tables.tables import new_tables
from cellswap.radio.setup import Built, Setup

# The table grows as (K J)^2. Past this, working out only the beams that a search visits is faster.
MOST_BYTES = 48 * 2**20


def suits(setup: Setup) -> bool:
    """One vector would not repay the table."""
    users, stations = setup.layout.streams.shape
    return (
        setup.searched and (stations * (users + -users % WIDTH) * setup.layout.layers) ** 2 * 8 <= MOST_BYTES
    )


def build(setup: Setup) -> Built:
    return Built(*new_tables(beams_of(setup.csi, setup.layout), setup.layout, setup.goal))
