"""Choosing how many streams each user is sent, where the policy allows that."""

from cellswap.compiled.jit import kernel
from cellswap.compiled.memory import fill
from cellswap.radio.attachment import ALL_STREAMS, NOBODY, layers_on
from cellswap.radio.scorer import Scorer, score_move, screen_move
from cellswap.radio.steps import refresh
from cellswap.radio.utility import beats
from cellswap.search.context import Search, out_of_time
from cellswap.search.ranking import is_better


@kernel
def try_streams(search: Search, scorer: Scorer, user: int) -> bool:
    """Give the user the first other count that raises the utility. False if there is none."""
    now = search.now
    station = now.station[user]
    if not now.adapts or station == NOBODY:
        return False
    given, present = now.given[user], layers_on(now, user, station)
    for count in range(now.layers[user, station], 0, -1):
        if count != present:
            now.given[user] = count
            scorer.costs.spent += scorer.costs.swap
            if beats(now.utility, screen_move(scorer, user, station, NOBODY), now.alpha):
                continue
            if is_better(
                search, score_move(scorer, user, station, NOBODY), now.trial_terms, now.utility, now.terms
            ):
                refresh(scorer, False)
                return True
    now.given[user] = given
    return False


@kernel
def adapt_streams(search: Search, scorer: Scorer, work: int) -> None:
    """For the present stations: the better of all streams and one each, then user by user, within `work`."""
    now, costs = search.now, scorer.costs
    if not now.adapts:
        return
    limit = costs.spent + work
    fill(now.given, ALL_STREAMS)
    refresh(scorer, False)
    if out_of_time(search):
        return
    with_all = now.utility
    fill(now.given, 1)
    refresh(scorer, False)
    if not beats(now.utility, with_all, now.alpha):
        fill(now.given, ALL_STREAMS)
        refresh(scorer, False)
    user = unchanged = 0
    while unchanged < now.users and costs.spent < limit and not out_of_time(search):
        unchanged = 0 if try_streams(search, scorer, user) else unchanged + 1
        user = (user + 1) % now.users
