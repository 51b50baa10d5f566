"""What is worked out once for each `Network` object."""

import weakref
from collections.abc import Callable
from typing import TypeVar

from cellswap.model.network import Network

_Made = TypeVar("_Made")


def once_a_network(make: Callable[[Network], _Made]) -> Callable[[Network], _Made]:
    """Hashing a network would cost more than solving a small slot, so it is known by identity."""
    kept: dict[int, _Made] = {}

    def made_for(network: Network) -> _Made:
        made = kept.get(id(network))
        if made is None:
            made = kept[id(network)] = make(network)
            weakref.finalize(network, kept.pop, id(network), None)
        return made

    return made_for
