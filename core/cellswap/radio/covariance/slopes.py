"""How each user's term changes with the interference at its antennas, and with its own power."""

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import WIDTH, Lanes, add_product, complex_of, maximum, spread, where
from cellswap.compiled.memory import load, load_complex, store
from cellswap.compiled.record import Floats2
from cellswap.radio.covariance.reception import gather, gathered_nats, served_nats, served_rates, served_terms
from cellswap.radio.covariance.state import Covariance
from cellswap.radio.mimo.matrices import add_outer_products, clear, eliminate, load_entry
from cellswap.radio.mimo.prices import SLOPE_STEP


@kernel
def find_slopes(model: Covariance, block: int, alpha: float) -> None:
    """The slopes of the terms u of one block of users, through their Shannon rates R = mean_s R_s.

    slopes.of_interference[tile] (packed N x N) = du/dR_s x dR_s/dV, which nulling does not need.
    slopes.of_power[user] = the sum over subbands s of du/dR_s x dR_s/d ln P, or with time sharing,
    du/d ln(rate). dR_s/dV is exact, and the other factors are finite differences.
    """
    listeners, slopes, first = model.listeners, model.slopes, block * WIDTH
    wanted, noise = listeners.wanted, load(listeners.noise, first)
    nats, served = served_nats(model, block), load(listeners.scale, first) > 0.0
    rates = served_rates(model, first, nats)
    term = served_terms(model, first, rates, alpha)
    # A wide step, downwards, so that a flat stretch of a curve still shows what lies below it.
    lower = served_terms(model, first, served_rates(model, first, nats * 0.95), alpha)
    per_nat = where(served & (nats > 1e-100), (term - lower) / (0.05 * model.subbands * nats), 0.0)
    of_power = spread(0.0)
    for subband in range(model.subbands):
        gather(model, subband, block)
        base = gathered_nats(model, noise)
        for layer in range(len(wanted)):
            for n in range(wanted.shape[1]):
                store(wanted, (layer, n), (1 + SLOPE_STEP / 2) * load_complex(wanted, (layer, n)))
        of_power += per_nat * (gathered_nats(model, noise) - base) * (1 / SLOPE_STEP)
        if not model.now.nulls:
            slope_of_nats(
                model, noise, per_nat, slopes.of_interference[subband * len(slopes.antennas) + block]
            )
    if model.now.time_shared:
        longer = served_terms(model, first, rates * (1 + SLOPE_STEP), alpha)
        of_power = where(served, (longer - term) * (1 / SLOPE_STEP), 0.0)
    store(slopes.of_power, first, of_power)


@kernel
def slope_of_nats(model: Covariance, noise: Lanes, scale: Lanes, out: Floats2) -> None:
    """out (packed N x N) = scale x d nats / d V = -scale x G (I + Y^H G)^-1 G^H, where G = V^-1 Y.

    It uses up the factors that `gathered_nats` has just left, and `wanted`.
    """
    gram, vectors = model.listeners.gram, model.listeners.wanted
    layers, antennas = vectors.shape[:2]
    _solve_back(model, noise)
    if layers == 2:
        eliminate(gram, 2, 0, 1.0 / (1.0 + load(gram, 0)))
    clear(out)
    for pivot in range(layers):
        inverse = 1.0 / (1.0 + maximum(load(gram, pivot * layers + pivot), 0.0))
        add_outer_products(out, vectors[pivot : pivot + 1], antennas, 0.0 - scale * inverse)
        for layer in range(pivot + 1, layers):
            factor = inverse * load_entry(gram, layers, pivot, layer)
            for n in range(antennas):
                reduced = load_complex(vectors, (layer, n)) - factor * load_complex(vectors, (pivot, n))
                store(vectors, (layer, n), reduced)


@inlined
def _solve_back(model: Covariance, noise: Lanes) -> None:
    """wanted (n, N) = the columns of G = V^-1 Y = L^-H D^-1 Z, by back substitution.

    `gathered_nats` left V = L D L^H in `disturbance` and Z = L^-1 Y in `signal`. For the `svd` receiver those
    are n x n, behind its combiner W, and G is W times the solution.
    """
    listeners = model.listeners
    factors, signal, wanted = listeners.disturbance, listeners.signal, listeners.wanted
    layers, antennas = wanted.shape[:2]
    size, floor = (antennas, noise) if model.mmse else (layers, spread(1.0))
    for layer in range(layers):
        for pivot in range(size - 1, -1, -1):
            rest = load_complex(signal, (layer, pivot))
            for row in range(pivot + 1, size):
                rest -= load_entry(factors, size, pivot, row) * load_complex(signal, (layer, row))
            inverse = 1.0 / (floor + maximum(load(factors, pivot * size + pivot), 0.0))
            store(signal, (layer, pivot), inverse * rest)
        for n in range(antennas):
            total = load_complex(signal, (layer, n)) if model.mmse else complex_of(0.0, 0.0)
            for row in range(0 if model.mmse else layers):
                weight = load_complex(signal, (layer, row))
                total = add_product(total, load_complex(listeners.combiner, (row, n)), weight)
            store(wanted, (layer, n), total)
