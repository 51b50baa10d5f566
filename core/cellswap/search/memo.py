"""The utilities of the vectors that a small network's search has met. It meets most of them many times."""

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Floats, Ints, Ints2, Record, new
from cellswap.radio.attachment import NOBODY, Attachment
from cellswap.radio.hashing import scrambled

_ENTRIES = 4096


class Memo(Record):
    """A vector's key is the sum of its links' keys, each times the streams that the user may be sent."""

    link_key: Ints2
    """(user, station)"""
    key: Ints
    utility: Floats
    settled: Ints
    """Keys of the vectors from which a descent has run its course."""
    present: int


@allocating
def new_memo(now: Attachment) -> Memo:
    memo = new(Memo)
    memo.link_key, memo.utility = ints((now.users, now.stations + 1)), floats(_ENTRIES)
    memo.key, memo.settled = ints(_ENTRIES), ints(_ENTRIES // 4)
    fill(memo.key, 0)
    fill(memo.settled, 0)
    for user in range(now.users):
        for station in range(now.stations + 1):
            memo.link_key[user, station] = scrambled(1 + user + now.users * station)
    return memo


@kernel
def key_of(memo: Memo, now: Attachment, vector: Ints) -> int:
    key = 0
    for user in range(now.users):
        key += memo.link_key[user, vector[user]] * (2 * now.given[user] + 1)
    return key


@inlined
def key_after(memo: Memo, now: Attachment, user: int, target: int, partner: int) -> int:
    keys, source = memo.link_key, now.station[user]
    key = memo.present + (keys[user, target] - keys[user, source]) * (2 * now.given[user] + 1)
    if partner != NOBODY:
        key += (keys[partner, source] - keys[partner, target]) * (2 * now.given[partner] + 1)
    return key  # type: ignore[no-any-return]


@inlined
def settle(memo: Memo, key: int) -> bool:
    """Mark a vector as one that a descent has passed through. True if one had before."""
    at = key & (len(memo.settled) - 1)
    before, memo.settled[at] = memo.settled[at], key
    return before == key  # type: ignore[no-any-return]
