"""What a process does with the memory that it frees."""

import ctypes
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGEST_BLOCK_KEPT = 32 * 2**20


def keep_freed_memory(most_bytes: int) -> None:
    """Or else glibc gives a large slot's memory back, and the next slot faults every page in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, min(most_bytes, _LARGEST_BLOCK_KEPT))
        mallopt(_M_TRIM_THRESHOLD, most_bytes)
