"""Beam prices and slopes against their equations. A wrong one only makes the search worse."""

import numpy as np
import pytest

from cellswap.analysis import dense_slot
from cellswap.compiled.jit import entry
from cellswap.compiled.lanes import spread
from cellswap.compiled.memory import copy_into, load, store
from cellswap.compiled.threads import new_mailboxes
from cellswap.model.layout import layout_of
from cellswap.radio.covariance.reception import gather, gathered_nats
from cellswap.radio.covariance.slopes import slope_of_nats
from cellswap.radio.mimo.beams import beams_of
from cellswap.radio.mimo.prices import add_beam_prices, new_prices
from cellswap.radio.steps import set_vector
from tests.support.slots import gaussian, plain_network


@entry
def _priced(beams, mailboxes, heard, listening, slope, out):
    prices = new_prices(beams, listening.shape[1], mailboxes)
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
    _priced(formed, new_mailboxes(threads), across_lanes(heard).ravel(), pairs, across_lanes(packed), out)
    np.testing.assert_allclose(out[:users], expected, atol=1e-9 * np.abs(effects).max())


@entry
def _slopes_both_ways(model, vector, found, differences):
    set_vector(model, vector)
    gather(model, 0, 0)
    noise, at_antennas = load(model.listeners.noise, 0), model.listeners.at_antennas
    for row in range(len(at_antennas)):
        before = load(at_antennas, row)
        store(at_antennas, row, before + 1e-5)
        above = gathered_nats(model, noise)
        store(at_antennas, row, before - 1e-5)
        store(differences, row, (above - gathered_nats(model, noise)) * 0.5e5)
        store(at_antennas, row, before)
    gathered_nats(model, noise)
    slope_of_nats(model, noise, spread(1.0), found)


@pytest.mark.parametrize("receiver", ["svd", "mmse"])
@pytest.mark.parametrize(("antennas", "streams"), [(1, 1), (4, 1), (4, 2), (5, [3, 1, 4, 2, 4, 3, 2, 1])])
def test_a_rates_slope_against_interference_is_that_of_finite_differences(receiver, antennas, streams):
    network = plain_network(
        2, 8, 16, streams=streams, antennas=(antennas, 16), receiver=receiver, idle_power=1
    )
    channel = gaussian(np.random.default_rng(0), 8, 2, antennas, 16) * 1e-6
    found, differences = np.zeros((2, antennas**2, 8))
    scorer = dense_slot(network, channel, None, {}).scorer
    _slopes_both_ways(scorer, np.array([0, 1, 0, 1, -1, 1, 0, 0]), found, differences)
    # A packed row off the diagonal stands for two entries.
    entries = (2 - np.eye(antennas)).reshape(-1, 1)
    assert np.abs(differences).max() > 1e-3
    np.testing.assert_allclose(found * entries, differences, atol=1e-8)
