"""Bounds on the requests and the bytes in flight, shared fairly between networks."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from cellswap_service.errors import Cause, TryAgainError


class Allowance:
    """A network may hold no more of an allowance than is left free.

    So one busy network gets half, two get a third each, and a quiet one always finds room.
    """

    def __init__(self, total: int, cause: Cause, what: str) -> None:
        self._total = total
        self._cause = cause
        self._what = what
        self._by_network: Counter[str] = Counter()
        self.used = 0

    def check(self, network_id: str, amount: int) -> None:
        if self._by_network[network_id] + amount > self._total - self.used:
            raise TryAgainError(self._cause, f"overloaded: too many {self._what} are in flight")

    def take(self, network_id: str, amount: int) -> None:
        self.check(network_id, amount)
        self._by_network[network_id] += amount
        self.used += amount

    def give_back(self, network_id: str, amount: int) -> None:
        self._by_network[network_id] -= amount
        self.used -= amount
        if not self._by_network[network_id]:
            del self._by_network[network_id]

    @contextmanager
    def place(self, network_id: str) -> Iterator[None]:
        """Hold one unit for the length of the block."""
        self.take(network_id, 1)
        try:
            yield
        finally:
            self.give_back(network_id, 1)
