"""The beam prices against their equation. A wrong one would only make the search worse, with no error."""

import numpy as np
import pytest

from cellswap.compiled.crew import new_crew
from cellswap.compiled.jit import entry
from cellswap.compiled.memory import copy_into
from cellswap.layout import layout_of
from cellswap.radio.mimo.beams import beams_of
from cellswap.radio.mimo.prices import add_beam_prices, new_prices
from tests.support.slots import gaussian, plain_network


@entry
def _priced(beams, crew, heard, listening, slope, out):
    prices = new_prices(beams, listening.shape[1], crew)
    copy_into(prices.heard, heard)
    add_beam_prices(prices, beams, 0, listening, slope, out)


def across_lanes(by_user):
    padded = np.concatenate([by_user, np.zeros((-len(by_user) % 8, *by_user.shape[1:]))])
    return np.ascontiguousarray(np.moveaxis(padded.reshape(-1, 8, *by_user.shape[1:]), 1, -1))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    ("users", "antennas", "streams", "rank"),
    [(5, (2, 3), 1, 2), (20, (4, 16), 2, 2), (150, (3, 9), 3, 3), (270, (5, 14), 2, 5), (9, (1, 1), 1, 1)],
)
def test_a_beams_price_is_its_first_order_effect_on_all_others(users, antennas, streams, rank, threads):
    rng = np.random.default_rng(users)
    layout = layout_of(plain_network(1, users, antennas[1], streams=streams, antennas=antennas))
    channel = gaussian(rng, users, *antennas)
    listening, heard = gaussian(rng, users, rank, antennas[0]), rng.random(users)
    slope = gaussian(rng, users, rank, rank)
    slope += slope.conj().mT

    beams = np.linalg.svd(channel)[2][:, :streams].conj().mT / np.sqrt(streams)
    arriving = np.einsum("krn,knm,lms->klrs", listening.conj(), channel * np.sqrt(layout.power[0]), beams)
    effects = np.einsum("k,klrs,krq,klqs->kl", heard, arriving.conj(), slope, arriving).real
    expected = effects.sum(axis=0) - effects.diagonal()

    packed = (np.triu(slope.real) + np.triu(slope.imag, 1).mT).reshape(users, -1)
    pairs = np.concatenate([across_lanes(listening.real), across_lanes(listening.imag)], axis=-1)
    out = np.zeros(8 * len(pairs))
    formed = beams_of(channel[None, :, None], layout)
    _priced(formed, new_crew(threads), across_lanes(heard).ravel(), pairs, across_lanes(packed), out)
    np.testing.assert_allclose(out[:users], expected, atol=1e-9 * np.abs(effects).max())
