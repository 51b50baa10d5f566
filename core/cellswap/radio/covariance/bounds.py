"""Bounds for `exact`. With nulling, one more user can raise another's rate, so these ignore interference."""

from cellswap.compiled.dispatch import implements
from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import WIDTH, maximum, spread, where
from cellswap.compiled.logarithm import log1p
from cellswap.compiled.memory import load, store
from cellswap.compiled.record import Floats2, Ints
from cellswap.radio import scorer
from cellswap.radio.covariance.state import Covariance
from cellswap.radio.curve import on_curve
from cellswap.radio.steps import rates_to_terms


@implements(scorer.prepare_bounds, Covariance)
@inlined
def prepare_bounds(model: Covariance) -> bool:
    return True


@implements(scorer.bound_links, Covariance)
@kernel
def bound_links(model: Covariance, counts: Ints, terms: Floats2) -> None:
    """No beam has more gain than s_1^2, so n layers carry at most n ln(1 + s_1^2 / (Q n)); the best n."""
    now, signal = model.now, model.beams.signal
    for station in range(now.stations):
        share = 1 / max(counts[station], 1)
        power, time = (1.0, share) if now.time_shared else (share, 1.0)
        for first in range(0, now.users, WIDTH):
            carried, most = spread(0.0), spread(0.0)
            for layer in range(model.beams.layers):
                carried += where(load(signal, (station, layer, first)) > 0.0, 1.0, 0.0)
            for layers in range(1, model.beams.layers + 1):
                nats = spread(0.0)
                for sender in range(station, len(signal), now.stations):
                    nats += log1p(load(signal, (sender, 0, first)) * carried * (power / layers))
                rate = on_curve(now, nats * (layers / model.subbands), spread(layers))
                most = maximum(most, where(carried > layers - 1, rate, 0.0))
            store(terms, (station, first), most * time)
        rates_to_terms(now, station, now.alpha, terms[station])
