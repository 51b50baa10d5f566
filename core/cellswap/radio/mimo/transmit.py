"""A station's beams as one transmit covariance S (M x M), the sum of their f f^H, each times its power.

With time sharing a station can have far more beams than antennas. What a user hears of them, H S H^H, then
costs N M^2, where adding them up one by one costs N M for each beam.
"""

from cellswap.compiled.allocation import floats
from cellswap.compiled.jit import allocating, kernel
from cellswap.compiled.lanes import WIDTH, add_product, complex_of, conj, spread
from cellswap.compiled.memory import PAIR, fill, load, load_complex, padded, pick_complex, store
from cellswap.compiled.record import Floats2, Floats3, Record, new
from cellswap.radio.attachment import Attachment, layers_on
from cellswap.radio.mimo.beams import Beams
from cellswap.radio.mimo.matrices import add_outer_products, multiply, store_entry
from cellswap.radio.mimo.products import multiply_vectors


class Transmit(Record):
    covariance: Floats3
    """S[d, r] is in lane r % 8 of covariance[r // 8, d]."""
    amplitude: Floats2
    """(layer, user): what that column of the link's precoder is multiplied by; 0 unless it is sent."""
    beam: Floats2
    """(M / 8,): work space, like the next."""
    product: Floats3
    """(M, N): the transpose of H S."""
    own: Floats3
    """(layer, N): H f for each user's own beams, in the block that was heard last."""


@allocating
def new_transmit(beams: Beams, now: Attachment) -> Transmit:
    transmit, (antennas, columns) = new(Transmit), beams.channel.shape[2:4]
    if now.time_shared and now.users * beams.layers > columns:
        transmit.covariance = floats((padded(columns) // WIDTH, columns, PAIR))
        transmit.amplitude = floats((beams.layers, len(now.rates)))
        transmit.beam = floats((padded(columns) // WIDTH, PAIR))
        transmit.product, transmit.own = (
            floats((columns, antennas, PAIR)),
            floats((beams.layers, antennas, PAIR)),
        )
        fill(transmit.beam, 0.0)
    return transmit


@kernel
def sum_beams(transmit: Transmit, beams: Beams, now: Attachment, sender: int) -> None:
    """S of the station's present users, each with its whole power. `sender` is subband x J + station."""
    station, covariance, beam = sender % now.stations, transmit.covariance, transmit.beam
    fill(covariance, 0.0)
    fill(transmit.amplitude, 0.0)
    for user in range(now.users):
        layers = layers_on(now, user, station) if now.station[user] == station else 0
        for layer in range(min(layers, beams.layers)):
            amplitude = transmit.amplitude[layer, user] = (now.layers[user, station] / layers) ** 0.5
            precoder, lane = beams.precoder[sender, user // WIDTH, layer], user % WIDTH
            for m in range(len(precoder)):
                beam[m // WIDTH, m % WIDTH] = amplitude * precoder[m, lane]
                beam[m // WIDTH, WIDTH + m % WIDTH] = amplitude * precoder[m, WIDTH + lane]
            for rows in range(len(beam)):
                right = conj(load_complex(beam, rows))
                for d in range(len(precoder)):
                    left = pick_complex(beam, d // WIDTH, d % WIDTH)
                    store(
                        covariance, (rows, d), add_product(load_complex(covariance, (rows, d)), left, right)
                    )


@kernel
def hear_beams(transmit: Transmit, beams: Beams, sender: int, block: int, share: float, out: Floats2) -> None:
    """out (packed N x N) = share x (H S H^H less the user's own beams), for one block. Sets `own`."""
    channel, product, own = beams.channel[sender, block], transmit.product, transmit.own
    antennas, columns = channel.shape[:2]
    multiply_vectors(transmit.covariance, None, columns, columns, channel, product)
    for row in range(antennas):
        for column in range(row, antennas):
            total = complex_of(0.0, 0.0)
            for m in range(columns):
                heard = conj(load_complex(channel, (column, m)))
                total = add_product(total, load_complex(product, (m, row)), heard)
            store_entry(out, antennas, row, column, share * total)
    for layer in range(len(own)):
        multiply(channel, None, beams.precoder[sender, block, layer], None, False, own[layer])
        amplitude = load(transmit.amplitude, (layer, block * WIDTH))
        for n in range(antennas):
            store(own, (layer, n), amplitude * load_complex(own, (layer, n)))
    add_outer_products(out, own, antennas, spread(-share))
