"""From covariances to rates: ln det(I + Y^H V^-1 Y), for eight users at once.

Y (N x n) is a user's own layers and V (N x N) its noise and interference. The `svd` receiver first takes
both through its combiner.
"""

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import (
    WIDTH,
    Lanes,
    abs2,
    add_product,
    complex_of,
    conj,
    lane_max,
    maximum,
    spread,
    where,
)
from cellswap.compiled.logarithm import log1p
from cellswap.compiled.memory import fill, load, load_complex, store
from cellswap.radio.attachment import NOBODY, kept_share, layers_on
from cellswap.radio.covariance.state import Covariance
from cellswap.radio.curve import on_curve
from cellswap.radio.mimo.matrices import add_block, add_sandwich, clear, eliminate, load_entry, store_entry
from cellswap.radio.utility import idle_term, terms_of


@kernel
def follow_users(model: Covariance) -> None:
    """Take up every user's present link."""
    now, listeners = model.now, model.listeners
    for user in range(now.users):
        station = now.station[user]
        listeners.serving[user], listeners.band[user] = station, now.band[station]
        listeners.layers[user], listeners.noise[user] = layers_on(now, user, station), now.bandwidth[station]
        listeners.kept[user] = kept_share(now, user, station)
        time = now.share[station] if now.time_shared else 1.0
        listeners.scale[user] = 0.0 if station == NOBODY else now.bandwidth[station] * time


@kernel
def gather(model: Covariance, subband: int, block: int) -> None:
    """A tile's V less the noise, Y and W, from the present cells.

    at_antennas (packed N x N) = the sum of the covariances that each user hears. wanted (n, N) is its `own`
    in its cell, and combiner (n, N) that of its link. Layers not in use are 0.
    """
    now, listeners, first = model.now, model.listeners, block * WIDTH
    tile, wanted, combiner = (
        subband * model.beams.channel.shape[1] + block,
        listeners.wanted,
        listeners.combiner,
    )
    serving, band = load(listeners.serving, first), load(listeners.band, first)
    clear(listeners.at_antennas)
    fill(wanted, 0.0)
    fill(combiner, 0.0)
    for station in range(now.stations):
        cell, exempt = model.cell[station], station if now.time_shared else now.stations
        heard = where((band == now.band[station]) & (serving != exempt), 1.0, 0.0)
        add_block(listeners.at_antennas, model.covariance[cell], tile, heard)
        served = where(serving == station, 1.0, 0.0)
        if lane_max(served) == 0:
            continue
        own, left = model.own[cell, tile], model.beams.combiner[subband * now.stations + station, block]
        for layer in range(len(wanted)):
            used = where(load(listeners.layers, first) > layer, served, 0.0)
            for n in range(wanted.shape[1]):
                at = (layer, n)
                store(wanted, at, load_complex(wanted, at) + load_complex(own, at))
                store(combiner, at, load_complex(combiner, at) + used * load_complex(left, at))


@kernel
def gathered_nats(model: Covariance, noise: Lanes) -> Lanes:
    """ln det(I + Y^H V^-1 Y), with Y = `wanted` and V = noise x I + `at_antennas`.

    For the `svd` receiver, Y and V are first taken through `combiner`, which scales the noise to 1. It leaves
    the factors of V = L D L^H in `disturbance`, L^-1 Y in `signal`, and Y^H V^-1 Y in `gram`, which is
    eliminated in turn unless it is 2 x 2.
    """
    listeners = model.listeners
    wanted, disturbance, signal, gram = (
        listeners.wanted,
        listeners.disturbance,
        listeners.signal,
        listeners.gram,
    )
    layers, size = wanted.shape[:2]
    if model.mmse:
        for row in range(size * size):
            store(disturbance, row, load(listeners.at_antennas, row))
        for layer in range(layers):
            for n in range(size):
                store(signal, (layer, n), load_complex(wanted, (layer, n)))
    else:
        _combine(model)
        size, noise = layers, spread(1.0)
    # With V = L D L^H, the Gram matrix is the sum over pivots p of z_p^H z_p / D_p, for Z = L^-1 Y.
    clear(gram)
    for pivot in range(size):
        inverse = 1.0 / (noise + maximum(load(disturbance, pivot * size + pivot), 0.0))
        for layer in range(layers):
            z, diagonal = load_complex(signal, (layer, pivot)), layer * layers + layer
            store(gram, diagonal, load(gram, diagonal) + inverse * abs2(z))
            z = inverse * z
            for other in range(layer + 1, layers):
                entry = load_entry(gram, layers, layer, other)
                store_entry(
                    gram,
                    layers,
                    layer,
                    other,
                    add_product(entry, conj(z), load_complex(signal, (other, pivot))),
                )
            for row in range(pivot + 1, size):
                reduced = (
                    load_complex(signal, (layer, row)) - conj(load_entry(disturbance, size, pivot, row)) * z
                )
                store(signal, (layer, row), reduced)
        eliminate(disturbance, size, pivot, inverse)
    if layers == 2:
        a, d = load(gram, 0), load(gram, 3)
        return log1p(a + d + maximum(a * d - abs2(load_entry(gram, 2, 0, 1)), 0.0))
    nats = spread(0.0)
    for pivot in range(layers):
        gain = maximum(load(gram, pivot * layers + pivot), 0.0)
        nats += log1p(gain)
        eliminate(gram, layers, pivot, 1.0 / (1.0 + gain))
    return nats


@inlined
def _combine(model: Covariance) -> None:
    """disturbance = W^H at_antennas W, and signal = W^H Y, both n x n."""
    listeners = model.listeners
    combiner, wanted = listeners.combiner, listeners.wanted
    layers, antennas = wanted.shape[:2]
    clear(listeners.disturbance[: layers * layers])
    add_sandwich(listeners.disturbance, combiner, listeners.at_antennas, listeners.column)
    for layer in range(layers):
        for row in range(layers):
            total = complex_of(0.0, 0.0)
            for n in range(antennas):
                total = add_product(
                    total, conj(load_complex(combiner, (row, n))), load_complex(wanted, (layer, n))
                )
            store(listeners.signal, (layer, row), total)


@kernel
def served_nats(model: Covariance, block: int) -> Lanes:
    """The mean over subbands of a block's Shannon rates."""
    nats, noise = spread(0.0), load(model.listeners.noise, block * WIDTH)
    for subband in range(model.subbands):
        gather(model, subband, block)
        nats += gathered_nats(model, noise)
    return nats * (1 / model.subbands)


@inlined
def served_rates(model: Covariance, first: int, nats: Lanes) -> Lanes:
    return on_curve(model.now, nats, load(model.listeners.layers, first)) * load(model.listeners.scale, first)


@kernel
def served_terms(model: Covariance, first: int, rates: Lanes, alpha: float) -> Lanes:
    terms = terms_of(rates * load(model.listeners.kept, first), alpha)
    return where(load(model.listeners.scale, first) > 0.0, terms, idle_term(alpha))
