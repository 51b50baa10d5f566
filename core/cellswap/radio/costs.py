"""What a model charges a search for its work. Work is counted, not timed, so that a seed fixes the result."""

from cellswap.compiled.jit import allocating
from cellswap.compiled.record import Record, new
from cellswap.radio.attachment import Attachment

# Up to this many users, scoring every move costs less than estimating which to score.
SMALL = 16


class Costs(Record):
    """In units of about one scored swap, but for counts of rounds and the last two."""

    spent: int
    """The search adds the prices below. A model adds work that only it can see."""
    swap: int
    load_change: int
    move_made: int
    user_tried: int
    estimate: int
    for_descent: int
    """The most that one descent may take, at effort 1."""
    for_kicks: int
    for_kicks_with_spare_seats: int
    patience: int
    """The work without progress after which a descent, or the kicks, stop; 0 for never."""
    patience_with_spare_seats: int
    noisy_rounds: int
    repeats_noisy_rounds: bool
    """Whether a second run of that many follows, and the better of the two takes from the other."""
    most_careful_rounds: int
    """Of those that take only what truly gains; 0 for as many as gain enough."""
    for_undoing: int
    """The most that taking back idle handovers may take; 0 for no limit."""
    node: int
    """Of `exact`'s tree, in rates of a two-layer link worked out."""
    leaf: int


@allocating
def usual_costs(now: Attachment) -> Costs:
    """Of a model in which scoring a move takes one pass over the users."""
    costs, links = new(Costs), now.users * now.stations
    costs.swap, costs.load_change, costs.move_made, costs.user_tried, costs.estimate = 1, 2, 4, 1, links
    costs.for_descent, costs.node = 1000 * now.users, now.stations * len(now.rates)
    costs.for_kicks = costs.for_kicks_with_spare_seats = 72 * links
    return costs
