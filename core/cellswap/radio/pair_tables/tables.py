"""The table: table[r, b] = A A^H, where A = W_r^H H F_b is beam b after receiver r's combiner (n x n).

Link (station j, user k) has the number j x lanes + k, as a receiver and as a beam. The last number, which
index NOBODY reaches, is a silent link that stands for an unserved user.
"""

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import entry, kernel
from cellswap.compiled.lanes import QUAD, WIDTH, spread
from cellswap.compiled.memory import PAIR, fill, load, store_columns
from cellswap.compiled.record import Flags2, Floats, Floats2, Floats3, Ints, new
from cellswap.model.layout import Layout
from cellswap.radio.attachment import NOBODY, Attachment, Goal, interferes, nobody_served, strongest_link
from cellswap.radio.costs import SMALL, usual_costs
from cellswap.radio.mimo.beams import Beams, link_strengths
from cellswap.radio.mimo.matrices import add_combined, clear, combined_pair
from cellswap.radio.mimo.products import multiply_vectors
from cellswap.radio.mimo.reception import Reception, new_reception
from cellswap.radio.scorer import Scorer
from cellswap.radio.utility import MIN_RATE


class PairTables(Scorer):
    reception: Reception
    table: Floats3
    """(receiver, beam, packed matrix), for a beam with its station's whole power. A user's own are zero."""
    link: Ints
    """Each user's serving link, padded with the silent one to a multiple of four."""
    interference: Floats2
    """(user, packed matrix), under the present association."""
    trial: Floats2
    from_station: Floats3
    """(station, user, packed matrix): the sum over a station's beams. Only changes of load need it."""
    from_station_is_stale: bool
    updates: int
    rates_add_plainly: bool
    """Two layers, and no rate is weighted by time, bandwidth or a handover."""

    partial: Floats3
    """(users placed, receiver, packed matrix). It and the next two exist only for `exact`."""
    final_share: Floats
    weight: Floats2
    """(station, user): from bit/s/Hz to the rate that counts."""


@entry
def new_tables(beams: Beams, layout: Layout, goal: Goal) -> tuple[PairTables, Flags2, float, float]:
    tables = new(PairTables)
    now = tables.now = nobody_served(layout, link_strengths(beams, layout), goal)
    costs = tables.costs = usual_costs(now)
    # Spare seats add the choice of loads, which takes more kicks to explore.
    costs.for_kicks_with_spare_seats *= 3
    links = now.users * now.stations
    costs.patience = (24 if now.users <= SMALL else 3) * links
    costs.noisy_rounds, costs.repeats_noisy_rounds = 8, True
    if now.alpha == MIN_RATE:
        costs.patience = 0  # The lowest rate rises in rare steps.
    if now.users <= SMALL:
        costs.for_kicks_with_spare_seats //= 2  # There most scores are remembered, and cost nothing.
    costs.node *= 1 if beams.layers == 2 else beams.layers**2 // 2
    reception = tables.reception = new_reception(beams, now)
    lanes, width = len(now.rates), len(reception.interference)
    links = now.stations * lanes + 1
    tables.table = floats((links, links, width))
    tables.link = ints((now.users + 3) // 4 * 4)
    tables.interference, tables.trial = floats((lanes, width)), floats((lanes, width))
    tables.from_station = floats((now.stations + 1, lanes, width))
    plain = beams.layers == 2 and not now.time_shared and now.kept_in_handover == 1
    for bandwidth in now.bandwidth:
        plain &= bandwidth == 1
    tables.rates_add_plainly = plain
    fill(tables.link, links - 1)
    fill(tables.table[NOBODY], 0.0)
    fill(tables.interference, 0.0)
    fill(tables.trial, 0.0)
    arrival = floats((beams.layers, beams.channel.shape[2], PAIR))
    _fill_table(tables, beams, now, arrival, floats((beams.layers, beams.layers, PAIR)))
    gain, snr = strongest_link(now.strength, layout)
    return tables, now.usable, gain, snr


@kernel
def _fill_table(
    tables: PairTables, beams: Beams, now: Attachment, arrival: Floats3, scratch: Floats3
) -> None:
    """table[r, b] = A A^H with A = W_r^H H F_b, or 0 if b does not reach r. Eight beams b lie across lanes.

    `arrival` (n, N), for H F, and `scratch` (n, n) are work space.
    """
    table, packed, lanes = tables.table, tables.reception.interference, len(now.rates)
    channel, precoder, combiner, layers = beams.channel, beams.precoder, beams.combiner, beams.layers
    width, (antennas, columns) = len(packed), channel.shape[2:4]
    for sender in range(now.stations):
        for user in range(now.users):
            block, lane = user // WIDTH, user % WIDTH
            for first in range(0, lanes, WIDTH):
                # Eight of the sender's beams, as they arrive at this user's antennas.
                sent = precoder[sender, first // WIDTH]
                multiply_vectors(channel[sender, block], lane, antennas, columns, sent, arrival)
                for serving in range(now.stations):
                    at = (serving * lanes + user, sender * lanes + first)
                    heard = interferes(now, sender, serving)
                    if layers == 2 and heard:
                        store_columns(table, at, QUAD, combined_pair(combiner[serving, block], lane, arrival))
                        continue
                    clear(packed)
                    if heard:
                        add_combined(packed, combiner[serving, block], lane, arrival, spread(1.0), scratch)
                    for q in range(0, width, QUAD):
                        quad = load(packed, q), load(packed, q + 1), load(packed, q + 2), load(packed, q + 3)
                        store_columns(table, (at[0], at[1], q), width, quad)
            for serving in range(now.stations):
                fill(table[serving * lanes + user, sender * lanes + user], 0.0)
                fill(table[serving * lanes + user, NOBODY], 0.0)
