"""Rates from a table of what every beam adds to every receiver's interference. For small networks."""

from cellswap.compiled.lanes import WIDTH
from cellswap.model.layout import Layout
from cellswap.radio.mimo.beams import beams_of
from cellswap.radio.pair_tables import bounds, estimates  # noqa: F401  (They register their operations.)
from cellswap.radio.pair_tables.tables import new_tables
from cellswap.radio.setup import Built, Setup

# The table grows as (K J)^2. Past this, working out only the beams that a search visits is faster.
MOST_BYTES = 48 * 2**20


def table_bytes(layout: Layout) -> int:
    users, stations = layout.streams.shape
    return int(stations * (users + -users % WIDTH) * layout.layers) ** 2 * 8


def suits(setup: Setup) -> bool:
    """One vector would not repay the table."""
    return setup.searched and table_bytes(setup.layout) <= MOST_BYTES


def build(setup: Setup) -> Built:
    return Built(*new_tables(beams_of(setup.csi, setup.layout), setup.layout, setup.goal))
