"""The rates of a vector, of a move, and of links that are not in use."""

import numpy as np

from cellswap.compiled.dispatch import implements
from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import WIDTH, Lanes, maximum, spread, sqrt, where
from cellswap.compiled.memory import copy_into, fill, load, load_complex, store
from cellswap.compiled.parallel import parallel
from cellswap.compiled.record import Floats
from cellswap.radio import scorer
from cellswap.radio.attachment import NOBODY, Attachment, exchange, interferes, layers_on, recount
from cellswap.radio.covariance.cells import update_cell
from cellswap.radio.covariance.reception import (
    follow_users,
    gathered_nats,
    served_nats,
    served_rates,
    served_terms,
)
from cellswap.radio.covariance.state import Covariance
from cellswap.radio.curve import on_curve
from cellswap.radio.mimo.matrices import add_block, add_outer_products, clear
from cellswap.radio.utility import size_of, utility_of

# About what the base's regulariser hides of a gain, as a share of one user's rate.
_SCREENING_ERROR = 0.1


@implements(scorer.update_rates, Covariance)
@kernel
def update_rates(model: Covariance, from_scratch: bool) -> None:
    """Nothing is ever taken from a sum, so no rounding builds up."""
    now = model.now
    for station in range(now.stations):
        update_cell(model, station, False)
    follow_users(model)
    _rate_blocks(model, 0, len(now.rates) // WIDTH, now.rates, now.terms)


@parallel
def _rate_blocks(model: Covariance, first: int, last: int, rates: Floats, terms: Floats) -> None:
    """Under the present cells. The two arrays may be one, which then holds the terms."""
    for block in range(first, last):
        values = served_rates(model, block * WIDTH, served_nats(model, block))
        store(rates, block * WIDTH, values)
        store(terms, block * WIDTH, served_terms(model, block * WIDTH, values, model.now.alpha))


@implements(scorer.score_move, Covariance)
@inlined
def score_move(model: Covariance, user: int, target: int, partner: int) -> float:
    return _score_move(model, user, target, partner, False)


@implements(scorer.screen_move, Covariance)
@inlined
def screen_move(model: Covariance, user: int, target: int, partner: int) -> float:
    return _score_move(model, user, target, partner, True) + _margin(model.now) if model.screens else np.inf


@kernel
def _score_move(model: Covariance, user: int, target: int, partner: int, roughly: bool) -> float:
    now, cell, displaced = model.now, model.cell, model.displaced
    source = now.station[user]
    copy_into(displaced, cell)
    exchange(now, user, target, partner)
    for station in (source, target):
        if station != NOBODY:
            update_cell(model, station, roughly)
    utility = _trial_utility(model)
    exchange(now, user, source, partner)
    copy_into(cell, displaced)
    return utility


@implements(scorer.screen_vector, Covariance)
@kernel
def screen_vector(model: Covariance) -> float:
    if not model.screens:
        return np.inf
    recount(model.now)
    copy_into(model.displaced, model.cell)
    for station in range(model.now.stations):
        update_cell(model, station, True)
    utility = _trial_utility(model)
    copy_into(model.cell, model.displaced)
    return utility + _margin(model.now)


@inlined
def _margin(now: Attachment) -> float:
    return _SCREENING_ERROR * size_of(now.utility, now.alpha, now.users) / now.users


@inlined
def _trial_utility(model: Covariance) -> float:
    now = model.now
    follow_users(model)
    _rate_blocks(model, 0, len(now.rates) // WIDTH, now.trial_terms, now.trial_terms)
    return utility_of(now.trial_terms, now.alpha)


@implements(scorer.link_rates, Covariance)
@kernel
def link_rates(model: Covariance, station: int, sharers: float, out: Floats) -> None:
    """With singular-vector beams, and with nulling, no interference from the user's own cell."""
    fill(model.slopes.residual, 1.0)
    trial_rates(model, station, sharers, False, out)


@kernel
def trial_rates(model: Covariance, station: int, sharers: float, leaving: bool, out: Floats) -> None:
    """out (K,): bit/s/Hz on `station`, with `slopes.residual` of each link's gain.

    With `leaving`, a user's present cell no longer nulls it.
    """
    now = model.now
    fill(out, 0.0)
    for user in range(now.users):
        out[user] = layers_on(now, user, station)
    _rate_links(model, 0, len(now.rates) // WIDTH, station, sharers, leaving, out)


@parallel
def _rate_links(
    model: Covariance, begin: int, end: int, station: int, sharers: float, leaving: bool, out: Floats
) -> None:
    """For those blocks, `out` goes from each link's layers to its rate."""
    now = model.now
    power, time = (1.0, 1 / sharers) if now.time_shared else (1 / sharers, 1.0)
    for first in range(begin * WIDTH, end * WIDTH, WIDTH):
        layers, nats = load(out, first), spread(0.0)
        for subband in range(model.subbands):
            _gather_interference(model, station, subband, first, leaving)
            _gather_link(model, station, subband, first, layers, power)
            nats += gathered_nats(model, spread(now.bandwidth[station]))
        store(out, first, time * on_curve(now, nats * (1 / model.subbands), layers))


@kernel
def _gather_interference(model: Covariance, station: int, subband: int, first: int, leaving: bool) -> None:
    """at_antennas (packed N x N) = the cells' covariances that the block would hear if served by `station`.

    With `leaving`, add `unnulled` x y y^H for each of a user's own layers y in the cell that it leaves.
    """
    now, at_antennas = model.now, model.listeners.at_antennas
    tile, antennas = subband * model.beams.channel.shape[1] + first // WIDTH, model.beams.channel.shape[2]
    clear(at_antennas)
    for sender in range(now.stations):
        if interferes(now, sender, station) and not (
            sender == station and (now.nulls or now.count[sender] == 0)
        ):
            add_block(at_antennas, model.covariance[model.cell[sender]], tile, spread(1.0))
    for user in range(first, min(first + WIDTH, now.users) if leaving else first):
        home = now.station[user]
        if home != NOBODY and home != station and now.band[home] == now.band[station]:
            own, is_user = model.own[model.cell[home], tile], load(model.lane_numbers, 0) == user - first
            for layer in range(layers_on(now, user, home)):
                weight = where(is_user, model.slopes.unnulled[subband, layer, user], 0.0)
                add_outer_products(at_antennas, own[layer : layer + 1], antennas, weight)


@kernel
def _gather_link(
    model: Covariance, station: int, subband: int, first: int, layers: Lanes, power: float
) -> None:
    """wanted (n, N) = Y and combiner (n, N) = W for the block's links to `station`, with n = `layers` in use.

    Y's column l is w_l s_l sqrt(residual x power / n), since H f_l = s_l w_l.
    """
    now, beams, listeners = model.now, model.beams, model.listeners
    sender = subband * now.stations + station
    left, signal, carried = beams.combiner[sender, first // WIDTH], beams.signal[sender], spread(0.0)
    for layer in range(beams.layers):
        carried += where(load(signal, (layer, first)) > 0.0, 1.0, 0.0)
    for layer in range(beams.layers):
        used = where(layers > layer, 1.0, 0.0)
        gain = load(signal, (layer, first)) * carried * load(model.slopes.residual, (subband, layer, first))
        amplitude = used * now.bandwidth[station] * sqrt(gain * power / maximum(layers, 1.0))
        for n in range(left.shape[1]):
            store(listeners.wanted, (layer, n), amplitude * load_complex(left, (layer, n)))
            store(listeners.combiner, (layer, n), used * load_complex(left, (layer, n)))
