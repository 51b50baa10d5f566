"""The `axes` of `cellswap.solve`."""

from itertools import permutations

import numpy as np
import pytest

import cellswap
from tests.core.formats.samples import LOSS, NETWORK, H


def rates(csi, **options):
    return cellswap.solve(NETWORK, csi, **options).rates_bps_hz


@pytest.mark.parametrize("axes", ["".join(order) for order in permutations("kjnm")])
def test_a_channel_in_any_order(axes):
    assert rates(np.einsum(f"kjnm->{axes}", H), axes=axes) == rates(H)


@pytest.mark.parametrize(
    ("csi", "axes"),
    [
        (H[None], "tkjnm"),
        (H.T.tolist(), "mnjk"),
        (np.stack([H.real, H.imag], axis=-1), "kjnmc"),
        (np.stack([0 * H, H, 2 * H], axis=-1).swapaxes(1, 2)[None, ..., None, :], "_knjm_f"),
    ],
    ids=["one slot", "lists", "pairs", "subcarriers"],
)
def test_the_other_letters(csi, axes):
    assert rates(csi, axes=axes) == rates(H)


def test_single_precision_stays_single():
    single = H.astype(np.complex64)
    assert rates(np.stack([single.real, single.imag]), axes="ckjnm") == rates(single)


def test_tables_and_geometry():
    assert rates(LOSS.T, kind="path_loss_db", axes="jk") == rates(LOSS, kind="path_loss_db")
    geometry = {"distance_m": LOSS, "los": LOSS > 110}
    assert rates({name: table.T for name, table in geometry.items()}, axes="jk") == rates(geometry)


@pytest.mark.parametrize(
    ("csi", "options", "message"),
    [
        ([H, H], {"axes": "tkjnm"}, "2 slots along t .* call solve for each slot"),
        ({"distance_m": [LOSS] * 3, "los": [LOSS > 0] * 3}, {"axes": "tkj"}, "distance_m has 3 slots"),
        (H, {"axes": "nmkj"}, "axes=kjnm would fit"),
        (H, {"axes": "kjnx"}, "expected a letter an axis"),
        (H, {"axes": ""}, "expected a letter an axis"),
        (H, {"axes": (0, 1, 2, 3)}, "axes: received tuple"),
        ([H, H], {"axes": "ckjnm"}, "complex already"),
        ([[H[0, 0], None]], {"axes": "jknm"}, "no regular array"),
        (LOSS.T, {"axes": "jk"}, "say which with kind"),
        (LOSS.T, {"axes": "jk", "kind": "loss"}, "kind: received 'loss'"),
        (LOSS.T, {"axes": "jk", "kind": "geometry"}, "expected the fields distance_m and los"),
        (LOSS.T * np.nan, {"axes": "jk", "kind": "path_loss_db"}, "NaN"),
    ],
)
def test_refusals(csi, options, message):
    with pytest.raises(cellswap.InvalidInputError, match=message):
        cellswap.solve(NETWORK, csi, **options)
