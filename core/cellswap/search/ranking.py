"""Which of two vectors `wcs_plus` prefers: by utility, and in a `min_rate` tie by the next smallest rates."""

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.record import Floats
from cellswap.radio.utility import MIN_RATE, beats
from cellswap.search.context import Search


@inlined
def is_better(
    search: Search, utility: float, terms: Floats, other_utility: float, other_terms: Floats
) -> bool:
    alpha = search.now.alpha
    if beats(utility, other_utility, alpha):
        return True
    return (
        alpha == MIN_RATE
        and not beats(other_utility, utility, alpha)
        and _wins_tie(search, terms, other_terms)
    )


@kernel
def _wins_tie(search: Search, terms: Floats, other_terms: Floats) -> bool:
    """Compare the smallest rates, then the next smallest. Those that a user has in both cancel."""
    mine, theirs, count = search.scratch[0], search.scratch[1], 0
    for user in range(len(mine)):
        if terms[user] != other_terms[user]:
            mine[count], theirs[count] = terms[user], other_terms[user]
            count += 1
    for left in range(count, 0, -1):
        my_lowest, their_lowest = _take_lowest(mine, left), _take_lowest(theirs, left)
        if beats(my_lowest, their_lowest, MIN_RATE) or beats(their_lowest, my_lowest, MIN_RATE):
            return my_lowest > their_lowest
    return False


@inlined
def _take_lowest(values: Floats, count: int) -> float:
    at = 0
    for index in range(count):
        if values[index] < values[at]:
            at = index
    lowest, values[at] = values[at], values[count - 1]
    return float(lowest)
