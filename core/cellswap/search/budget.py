"""How much `wcs_plus` may do. Work is counted, not timed, so that a seed fixes the result."""

from cellswap.compiled.jit import allocating
from cellswap.compiled.record import Record, new
from cellswap.radio.scorer import BEAM_CACHE, LARGE_SCALE, Scorer

# Up to this many users, scoring every move costs less than estimating which to score.
SMALL = 16


class Budget(Record):
    """In units of about one scored swap."""

    spent: int
    limit: int
    for_descent: int
    """The most that one descent may take."""
    for_kicks: int
    per_score: int
    per_load_change: int
    per_move_made: int
    per_user_tried: int
    per_estimate: int
    per_new_beam: int


@allocating
def new_budget(scorer: Scorer, effort: float) -> Budget:
    users, links = scorer.now.users, scorer.now.users * scorer.now.stations
    budget = new(Budget)
    budget.per_score, budget.per_load_change, budget.per_move_made = 1, 2, 4
    budget.per_user_tried, budget.per_estimate = 1, links
    descent, kicks = 1000 * users, 72 * links
    if scorer.model == BEAM_CACHE:
        budget.per_estimate, budget.per_new_beam = 8 * users, 3
        descent, kicks = 250 * users, 30_000 + 50 * users
    elif scorer.model == LARGE_SCALE and users > SMALL:
        # A swap here costs the same at any size, while all else takes a pass over the users.
        sweep = 1 + users // 100
        budget.per_score = 1 if scorer.now.alpha <= 1 else sweep
        budget.per_load_change, budget.per_move_made = 3 * sweep, 3 * sweep
        budget.per_user_tried, budget.per_estimate = 2 * sweep, links // 4
        descent, kicks = 2_000_000 + 100 * users, min(100 * links, 250_000)
    budget.for_descent, budget.for_kicks = int(max(effort, 1.0) * descent), int(effort * kicks)
    return budget
