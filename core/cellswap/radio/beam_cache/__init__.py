"""Rates from beams worked out only when a search visits them. For networks too large for pair tables."""

from cellswap.radio.beam_cache import estimates  # noqa: F401  (It registers its operation.)
from cellswap.radio.beam_cache.cache import new_cache
from cellswap.radio.mimo.beams import beams_of
from cellswap.radio.setup import Built, Setup

MOST_BYTES = 768 * 2**20


def suits(setup: Setup) -> bool:
    return setup.form == "channel"


def build(setup: Setup) -> Built:
    beams, mailboxes = beams_of(setup.csi, setup.layout), setup.new_mailboxes()
    return Built(*new_cache(beams, setup.layout, setup.goal, mailboxes, MOST_BYTES), mailboxes=mailboxes)
