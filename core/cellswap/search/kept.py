"""A vector to come back to."""

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import allocating, kernel
from cellswap.compiled.memory import copy_into
from cellswap.compiled.record import Floats, Ints, Record, new
from cellswap.radio.scorer import Scorer
from cellswap.radio.steps import set_vector
from cellswap.search.context import Search
from cellswap.search.ranking import is_better


class Kept(Record):
    vector: Ints
    given: Ints
    terms: Floats
    utility: float


@allocating
def keep_present(search: Search) -> Kept:
    kept, users = new(Kept), search.now.users
    kept.vector, kept.given, kept.terms = ints(users), ints(users), floats(users)
    keep(kept, search)
    return kept


@kernel
def keep(kept: Kept, search: Search) -> None:
    copy_into(kept.vector, search.now.station)
    copy_into(kept.given, search.now.given)
    copy_into(kept.terms, search.now.terms)
    kept.utility = search.now.utility


@kernel
def keep_better(kept: Kept, search: Search) -> None:
    if is_better(search, search.now.utility, search.now.terms, kept.utility, kept.terms):
        keep(kept, search)


@kernel
def restore(kept: Kept, scorer: Scorer) -> None:
    copy_into(scorer.now.given, kept.given)
    set_vector(scorer, kept.vector)
