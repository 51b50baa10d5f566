"""All that a search sees of a rate model.

A model is a subclass of `Scorer`, with a kernel that `implements` each operation that has no default. A
search is compiled once for each model that it meets. K users are padded to whole blocks of lanes.
"""

import math

from cellswap.compiled.dispatch import operation
from cellswap.compiled.record import Floats, Floats2, Ints, Record
from cellswap.radio.attachment import Attachment
from cellswap.radio.costs import Costs
from cellswap.radio.estimates import Estimates


class Scorer(Record):
    now: Attachment
    costs: Costs


@operation
def update_rates(scorer: Scorer, from_scratch: bool) -> None:
    """Make `now.rates` and `now.terms` true of `now.station`; `from_scratch`, free of built-up rounding."""
    raise NotImplementedError


@operation
def score_move(scorer: Scorer, user: int, target: int, partner: int) -> float:
    """The utility if `user` went to `target` and `partner` took its place. Only `now.trial_terms` changes.

    With a partner, either may be unserved. With NOBODY, `user` goes from one station to another, or
    where `now.adapts`, stays with the streams just put in `now.given`.
    """
    raise NotImplementedError


@operation
def screen_move(scorer: Scorer, user: int, target: int, partner: int) -> float:
    """Nearly `score_move`, where a model can say that much more cheaply, and else infinity."""
    return math.inf


@operation
def screen_vector(scorer: Scorer) -> float:
    """The same for `now.station`, a few moves from the vector last rated. It may set `now.count`."""
    return math.inf


@operation
def link_rates(scorer: Scorer, station: int, sharers: float, out: Floats) -> None:
    """out (K,): about each user's bit/s/Hz on `station` as one of `sharers`, under present interference."""
    raise NotImplementedError


@operation
def estimate_moves(scorer: Scorer, estimates: Estimates, alpha: float, deadline: float) -> None:
    """Complete `estimates`, whose `worth` holds each link's own term, as far as the deadline allows."""
    raise NotImplementedError


@operation
def prepare_bounds(scorer: Scorer) -> bool:
    """Make ready for the two below. False if the model has no bound, and then `exact` gives up."""
    return False


@operation
def bound_links(scorer: Scorer, counts: Ints, terms: Floats2) -> None:
    """terms (J, K): no less than each link's term in any vector with `counts` (J,) users a station."""


@operation
def tighten_bounds(scorer: Scorer, placed: int, user: int, station: int, terms: Floats2) -> None:
    """The same, given the first `placed` placements since `bound_links`, and now this one."""
