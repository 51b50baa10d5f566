"""What comes before any utility: serving the most users, and among them those whom the scheduler prefers."""

from typing import NamedTuple

import numpy as np

from cellswap.compiled.record import Flags, Ints
from cellswap.links.association import NONE
from cellswap.links.matching import admit_in_turn
from cellswap.model.links import Links, at_links


class Candidates(NamedTuple):
    """The links on which users may be served, and what limits them."""

    links: Links
    is_open: Flags
    """(L,): usable, and within the station's quota if it served nobody else."""
    streams: Ints
    """(L,)"""
    quota: Ints
    """(J,)"""
    priority: Ints
    """(K,): the scheduler's."""
    are_alike: bool
    """Whether all users cost a station the same number of streams."""

    def service(self, chosen: Ints) -> tuple[int, int]:
        """Of each user's link or station: how many are served, and then their total priority."""
        served = chosen != NONE
        return int(np.count_nonzero(served)), int(self.priority[served].sum())

    def sharers(self, chosen: Ints) -> Ints:
        """(J,): the users of the `chosen` links."""
        return np.bincount(self.links.station[chosen[chosen != NONE]], minlength=len(self.quota))

    def load(self, chosen: Ints) -> Ints:
        """(J,): the streams of the `chosen` links."""
        used = chosen[chosen != NONE]
        return np.bincount(self.links.station[used], self.streams[used], len(self.quota)).astype(np.int64)

    def cheapest(self) -> Ints:
        """(K,): the fewest streams on which each user can be served, or 0 if it has no link."""
        too_many = int(self.streams.max(initial=0)) + 1
        fewest = np.full(len(self.priority), too_many)
        np.minimum.at(fewest, self.links.user, np.where(self.is_open, self.streams, too_many))
        return np.where(fewest < too_many, fewest, 0)

    def admitted(self, order: Ints, wish: Ints) -> tuple[Ints, Ints]:
        """The links and levels of `admit_in_turn`."""
        return admit_in_turn(self.links, self.is_open, self.streams, self.quota, order, self.priority, wish)


def completed(candidates: Candidates, wish: Ints) -> Ints:
    """Links near `wish` that keep the quotas and serve the right users; with unequal streams, no fewer."""
    is_waiting = ~at_links(candidates.is_open, wish, False)
    if candidates.are_alike:
        order = np.lexsort((is_waiting, -candidates.priority))
    else:
        order = np.lexsort((-candidates.priority, candidates.cheapest(), is_waiting))
    return candidates.admitted(order, wish)[0]
