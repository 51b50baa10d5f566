"""A vector to come back to."""

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import allocating, kernel
from cellswap.compiled.memory import copy_into
from cellswap.compiled.record import Floats, Ints, Record, new
from cellswap.radio.scorer import Scorer
from cellswap.radio.steps import set_vector
from cellswap.search.context import Search
from cellswap.search.ranking import is_better


class Incumbent(Record):
    vector: Ints
    given: Ints
    terms: Floats
    utility: float


@allocating
def keep_present(search: Search) -> Incumbent:
    incumbent, users = new(Incumbent), search.now.users
    incumbent.vector, incumbent.given, incumbent.terms = ints(users), ints(users), floats(users)
    keep(incumbent, search)
    return incumbent


@kernel
def keep(incumbent: Incumbent, search: Search) -> None:
    copy_into(incumbent.vector, search.now.station)
    copy_into(incumbent.given, search.now.given)
    copy_into(incumbent.terms, search.now.terms)
    incumbent.utility = search.now.utility


@kernel
def keep_better(incumbent: Incumbent, search: Search) -> None:
    if is_better(search, search.now.utility, search.now.terms, incumbent.utility, incumbent.terms):
        keep(incumbent, search)


@kernel
def restore(incumbent: Incumbent, scorer: Scorer) -> None:
    copy_into(scorer.now.given, incumbent.given)
    set_vector(scorer, incumbent.vector)
