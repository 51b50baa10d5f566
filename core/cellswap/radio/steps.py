"""What searches do to a scorer, written once on top of its operations."""

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import WIDTH
from cellswap.compiled.memory import copy_into, fill, load, store
from cellswap.compiled.record import Floats, Ints
from cellswap.radio.attachment import Attachment, exchange, kept_share, recount
from cellswap.radio.scorer import Scorer, link_rates, update_rates
from cellswap.radio.utility import idle_term, terms_of, utility_of


@kernel
def refresh(scorer: Scorer, from_scratch: bool) -> None:
    """Work out rates, terms and utility for the activation vector as it stands."""
    now = scorer.now
    recount(now)
    update_rates(scorer, from_scratch)
    now.utility = utility_of(now.terms, now.alpha)


@kernel
def set_vector(scorer: Scorer, vector: Ints) -> None:
    copy_into(scorer.now.station, vector)
    refresh(scorer, False)


@kernel
def set_alpha(scorer: Scorer, alpha: float) -> None:
    """Change the utility."""
    scorer.now.alpha = alpha
    fill(scorer.now.terms, idle_term(alpha))
    refresh(scorer, True)


@inlined
def make_move(scorer: Scorer, user: int, target: int, partner: int) -> None:
    exchange(scorer.now, user, target, partner)
    refresh(scorer, False)


@kernel
def link_terms(scorer: Scorer, station: int, sharers: float, alpha: float, out: Floats) -> None:
    """out (K,): each user's term on `station`, from `link_rates`."""
    link_rates(scorer, station, sharers, out)
    rates_to_terms(scorer.now, station, alpha, out)


@kernel
def rates_to_terms(now: Attachment, station: int, alpha: float, values: Floats) -> None:
    """values (K,) = the utility's term of values x bandwidth x the share kept in a handover."""
    for user in range(now.users):
        values[user] *= now.bandwidth[station] * kept_share(now, user, station)
    for first in range(0, now.users, WIDTH):
        store(values, first, terms_of(load(values, first), alpha))
