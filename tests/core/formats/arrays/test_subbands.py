"""The option `subbands`, and the axis of paths."""

import numpy as np
import pytest

import cellswap
from cellswap import InvalidInputError
from cellswap.errors import TooLargeError
from cellswap.formats.limits import Limits
from cellswap.model.csi import Subbands
from tests.core.formats import samples
from tests.core.formats.samples import LOSS, NETWORK, J, K, M, N, as_json, cell, decode, mat5, npy, npz

WIDE = samples.channel(K, J, N, M, 7)


@pytest.mark.parametrize(
    ("subbands", "picks"), [(2, [1, 5]), (3, [1, 3, 5]), (4, [0, 2, 4, 6]), (7, range(7))]
)
def test_subcarriers_are_spread_evenly(subbands, picks):
    expected = np.moveaxis(WIDE, -1, 0)[list(picks)]
    cells = np.empty((K, J, 7), object)
    for k, j, f in np.ndindex(cells.shape):
        cells[k, j, f] = WIDE[k, j, :, :, f]
    for body, axes in [
        (npy(WIDE.T), "fmnjk"),
        (mat5(H=cell([list(row) for row in WIDE])), "kjnmf"),
        (mat5(H=cells), "kjfnm"),
    ]:
        np.testing.assert_array_equal(samples.slot(body, axes=axes, subbands=subbands).csi.parts, expected)
    given = cellswap.solve(NETWORK, WIDE, axes="kjnmf", subbands=subbands)
    assert given.rates_bps_hz == cellswap.solve(NETWORK, Subbands(expected)).rates_bps_hz


def test_tables_slots_and_positions():
    tables = samples.losses(2, K, J, 4)
    slots = decode(npz(path_loss_db=tables, user_positions_m=LOSS), axes="tkjf", subbands=2).slots
    np.testing.assert_array_equal([slot.csi.parts for slot in slots], np.moveaxis(tables[..., 1::2], -1, 1))
    assert [slot.user_positions_m for slot in slots] == [LOSS.tolist()] * 2


@pytest.mark.parametrize(
    ("body", "options", "cause"),
    [
        (npy(WIDE), {"axes": "kjnmf", "subbands": 8}, "at most the 7 subcarriers"),
        (npy(WIDE), {"axes": "kjnmf", "subbands": 0}, "whole number from 1"),
        (npy(WIDE), {"axes": "kjnmf", "subbands": 2.5}, "whole number from 1"),
        (npy(WIDE[..., 0]), {"subbands": 2}, "has no f"),
        (npz(distance_m=LOSS, los=LOSS > 0), {"subbands": 2}, "takes no subbands"),
        (npy(samples.losses(K, J, 2)), {"axes": "kjp", "kind": "path_loss_db"}, "only kind=channel"),
    ],
    ids=range(6),
)
def test_refusals(body, options, cause):
    with pytest.raises(InvalidInputError, match=cause):
        decode(body, **options)


def test_each_subband_of_a_padded_slot_is_charged():
    body, net = as_json({"channel": [[None] * J] * K}), samples.network(n=64, m=64)
    with pytest.raises(TooLargeError, match="subbands"):
        decode(body, net, Limits(max_unpacked_bytes=2**21), axes="kjnmf", subbands=10**9)


def test_paths_are_summed():
    np.testing.assert_allclose(samples.slot(npy(WIDE), axes="kjnmp").csi, WIDE.sum(axis=-1))
    padded = np.where(np.arange(7) < 4, WIDE, np.nan)
    np.testing.assert_allclose(
        samples.slot(npy(padded), axes="kjnmp", missing="nan").csi, WIDE[..., :4].sum(-1)
    )
