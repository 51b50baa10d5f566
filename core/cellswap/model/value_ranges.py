"""What the numbers in a table look like, for messages about their kind and their marks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

RATIO_TO_NOISE = (
    "a ratio to the noise: kind snr_db is received power over noise in dB, so add tx_power_dbm first to a "
    "gain over noise; with interference in it, it is sinr_db"
)
_NEGATIVE_DB = "gains in dB, or received powers: use kind path_gain_db or rsrp_dbm"
_LOSSES = "losses in dB: use kind path_loss_db"
_LINEAR_GAINS = "linear gains: use kind path_gain (watts must be converted to rsrp_dbm first)"
_LARGE = "rates, which are kind link_rate_bps, or else linear ratios, which must be converted to dB first"
_LOOKS = {
    "path_gain_db": _NEGATIVE_DB,
    "rsrp_dbm": _NEGATIVE_DB,
    "path_loss_db": _LOSSES,
    "path_gain": _LINEAR_GAINS,
    "snr_db": RATIO_TO_NOISE,
    "sinr_db": RATIO_TO_NOISE,
    "link_rate_bps": _LARGE,
}
# Only the strong end is bounded, since the weak one may hold a mark.
_USUAL = {
    "path_gain_db": (-np.inf, -20),
    "rsrp_dbm": (-np.inf, -10),
    "path_loss_db": (30, np.inf),
    "path_gain": (0, 0.01),
    "snr_db": (-np.inf, 90),
    "sinr_db": (-np.inf, 90),
    "link_rate_bps": (1000, np.inf),
}
_HIGHEST_USUAL_DB = {"sinr_db": 60, "snr_db": 90}
_SAMPLED = 4096


def likely_kind(table: NDArray[Any], kind: str) -> str:
    """A sentence that names the kind which the numbers look like, or nothing if it is theirs or unclear."""
    look = _look(table)
    return f" The numbers look like {look}." if look and look != _LOOKS.get(kind) else ""


def looks_like(table: NDArray[Any], kind: str) -> bool:
    """Whether the numbers are in the range that is usual for the kind."""
    numbers = table[np.isfinite(table) & (table != 0)]
    lowest, highest = _USUAL[kind]
    return bool(numbers.size and lowest < numbers.min() and numbers.max() < highest)


def looks_linear(table: NDArray[Any], kind: str) -> bool:
    """Whether ratios to the noise, all above 0, pile up below 1 or have a long upper tail."""
    numbers = table[np.isfinite(table)]
    numbers = numbers[:: numbers.size // _SAMPLED + 1]
    highest, small = numbers.max(), np.count_nonzero(numbers < 1)
    if highest < 0.1:  # Linear gains, more likely.
        return False
    tail = highest / np.median(numbers)
    if 4 * small >= max(numbers.size, 8) or (small and numbers.size >= 8 and tail > 6):
        return True
    usual = _HIGHEST_USUAL_DB[kind]
    is_mark = highest >= 99 and highest.is_integer() and numbers[numbers < highest].max(initial=0) < usual
    return bool(highest >= usual and tail > 4 and not is_mark)


def mark_advice(*values: float) -> str:
    text = ",".join(repr(float(value)).removesuffix(".0").replace("+", "") for value in values)
    return f'likely a mark for "not heard": pass missing={text} to block those links'


def _look(table: NDArray[Any]) -> str | None:
    numbers = table[np.isfinite(table) & (table != 0)]
    if not numbers.size:
        return None
    lowest, highest = numbers.min(), numbers.max()
    middle = np.sort(numbers[:: numbers.size // _SAMPLED + 1])
    middle = middle[len(middle) // 2]
    if lowest > 0 and highest < 0.1:
        return _LINEAR_GAINS
    if lowest > 0 and middle > 1000:
        return _LARGE
    if lowest > 0 and 60 < middle < 260:
        return _LOSSES
    if highest < 0 and middle < -45:
        return _NEGATIVE_DB
    is_near_0_db = abs(middle) <= 60 or (middle < 0 < highest < 60)
    return RATIO_TO_NOISE if is_near_0_db and max(-lowest, highest) > 1 else None
