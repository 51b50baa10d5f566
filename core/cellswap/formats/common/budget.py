"""The memory that one input may still take."""

from cellswap.formats.limits import Limits

# Each variable or cell is a Python object or several, and takes Python time to read.
_BYTES_AN_ITEM = 2048


class MemoryBudget:
    """Readers charge what they are about to allocate, so that a refusal comes first."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._spent = 0

    @property
    def left(self) -> int:
        return self.limits.max_unpacked_bytes - self._spent

    def spend(self, size: int, what: str) -> None:
        self._spent += size
        self.limits.enforce("max_unpacked_bytes", self._spent, f"bytes to hold {what}")

    def spend_items(self, count: int) -> None:
        self.spend(count * _BYTES_AN_ITEM, "the variables and cells")

    def allow_depth(self, depth: int) -> None:
        self.limits.enforce("max_nesting", depth, "levels of nesting")
