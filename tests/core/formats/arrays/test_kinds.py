"""What an array holds, and which of a file's variables it is."""

import numpy as np
import pytest

from cellswap import InvalidInputError
from cellswap.model.csi import check_csi, reduce_csi
from cellswap.model.pathloss import path_loss_db
from tests.core.formats.samples import (
    LOSS,
    NETWORK,
    H,
    as_json,
    assert_reads,
    cell,
    decode,
    mat5,
    mat73,
    npy,
    npz,
    slot,
)

GAIN = 10 ** (-LOSS / 10)
TABLES = {"path_loss_db": LOSS, "path_gain_db": -LOSS, "path_gain": GAIN, "rsrp_dbm": 30 - LOSS}
GEOMETRY = {"distance_m": LOSS, "los": LOSS < 110, "shadowing_db": LOSS / 20 - 5}


def gains(body, **options):
    read = slot(body, **options)
    return reduce_csi(NETWORK, read.csi, read.kind).values[0]


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_gives_the_same_gains_and_null_blocks_a_link(kind):
    for body in (npz(**{kind: TABLES[kind]}), mat5(**{kind: TABLES[kind]})):
        np.testing.assert_allclose(gains(body), GAIN)
    values, expected = TABLES[kind].tolist(), GAIN.copy()
    values[3][1], expected[3, 1] = None, 0
    np.testing.assert_allclose(gains(as_json({kind: values})), expected)
    np.testing.assert_allclose(gains(as_json(values), kind=kind), expected)


def test_pythons_infinity_is_blocked_and_its_nan_is_not():
    assert gains(as_json({"path_loss_db": np.where(LOSS > 130, np.inf, LOSS)}))[LOSS > 130].max() == 0
    with pytest.raises(InvalidInputError, match="NaN"):
        gains(as_json({"path_loss_db": np.where(LOSS > 130, np.nan, LOSS)}))


def test_a_cell_array_of_numbers():
    cells = cell(LOSS.tolist())
    cells[0, 1] = np.empty((0, 0))
    read = slot(mat5(path_loss_db=cells))
    assert np.argwhere(read.csi != LOSS).tolist() == [[0, 1]]
    assert read.csi[0, 1] == np.inf
    assert "empty cell" in read.warnings[0]


def test_a_gain_that_octave_may_have_rounded_to_zero_is_flagged():
    weak = np.where(LOSS > 130, 0, GAIN / 10)
    assert slot(as_json({"path_gain": weak})).warnings == []
    octave_style = (
        as_json({"path_gain": weak}).replace(b" ", b"").replace(b"0.0,", b"0,").replace(b"0.0]", b"0]")
    )
    assert "jsonencode" in slot(octave_style).warnings[0]


@pytest.mark.parametrize(
    "body",
    [
        as_json({"geometry": GEOMETRY}),
        as_json(GEOMETRY),
        npz(**GEOMETRY),
        mat5(geometry=GEOMETRY),
        mat73(geometry=GEOMETRY),
    ],
    ids=range(5),
)
def test_geometry(body):
    loss = path_loss_db(GEOMETRY["distance_m"], GEOMETRY["los"], 73e9) + GEOMETRY["shadowing_db"]
    np.testing.assert_allclose(gains(body), 10 ** (-loss / 10))


def test_geometry_follows_axes_and_only_a_null_distance_blocks():
    fields = {name: values.T.tolist() for name, values in GEOMETRY.items()}
    fields["los"][1][4] = None
    with pytest.raises(InvalidInputError, match="null for a link with a distance"):
        decode(as_json(fields), axes="jk")
    fields["distance_m"][1][4] = None
    assert np.argwhere(gains(as_json(fields), axes="jk") == 0).tolist() == [[4, 1]]


def test_a_null_field_is_an_absent_one():
    assert_reads(as_json({"channel": H, "geometry": None, "path_gain": None, "user_positions_m": None}), H)
    assert set(slot(as_json({"geometry": GEOMETRY | {"shadowing_db": []}})).csi) == {"distance_m", "los"}


def test_misnamed_shadowing_is_not_dropped_silently():
    fields = {"distance_m": LOSS, "los": LOSS < 110, "shadowing": LOSS}
    assert "'shadowing' was not read" in slot(npz(**fields)).warnings[0]
    with pytest.raises(InvalidInputError, match=r"unknown field 'geometry\.shadowing'"):
        decode(as_json({"geometry": fields}))


@pytest.mark.parametrize(
    ("body", "options", "cause"),
    [
        (npy(LOSS), {}, "pass kind"),
        (npy(H.real), {}, "pass kind"),
        (npy(LOSS), {"kind": "loss"}, "expected one of channel"),
        (npy(H), {"kind": "path_gain"}, "is complex"),
        (npy(LOSS), {"kind": "geometry"}, "needs the arrays distance_m and los"),
        (npz(distance_m=LOSS), {}, "no los"),
        (npz(path_loss_db=LOSS), {"kind": "rsrp_dbm"}, "says path_loss_db"),
        (npy(LOSS), {"kind": "path_gain_db"}, "path_loss_db"),
        (npy(-LOSS), {"kind": "path_loss_db"}, "path_gain_db"),
        (npy(-LOSS), {"kind": "path_gain"}, "path_gain_db"),
        (npz(A=H, B=H), {}, "several variables fit: 'A', 'B'.*variable"),
        (npz(H=H, path_loss_db=LOSS), {}, "several variables fit"),
        (npz(A=LOSS, B=LOSS), {}, "pass kind"),
        (npz(A=H.T, B=H[1:]), {}, "variable='A' with axes=mnjk"),
        (npz(A=H), {"variable": "B"}, r"no variable 'B'; received 'A' \(5 x 3 x 4 x 8\)"),
        (npy(H), {"variable": "H"}, "nameless"),
    ],
    ids=range(16),
)
def test_doubt_names_the_option_that_settles_it(body, options, cause):
    def read():
        csi = slot(body, **options)
        check_csi(NETWORK, csi.csi, csi.kind)

    with pytest.raises(InvalidInputError, match=cause):
        read()


def test_the_only_variable_that_fits_is_taken():
    body = npz(H=H, PL=LOSS, los=LOSS < 110, carrier_hz=73e9, noise=H[0], user_positions_m=LOSS + 1)
    assert_reads(body, H)
    assert_reads(body, LOSS, kind="path_loss_db")


def test_a_name_picks_the_variable():
    assert_reads(npz(A=2 * H, B=H), H, variable="B")
    assert_reads(mat5(run={"A": 2 * H, "B": H}), H, variable="run.B")
    assert_reads(npz(path_loss_db=LOSS, other=LOSS + 1), LOSS, kind="path_loss_db")
    assert_reads(as_json({"PL": LOSS, "note": "x"}), LOSS, kind="path_loss_db", variable="PL")


def test_a_rival_in_another_order_is_mentioned():
    read = slot(npz(PL=LOSS.T, ue_xyz=LOSS + 1), kind="path_loss_db")
    assert "variable='PL' with axes=jk" in read.warnings[0]


@pytest.mark.parametrize("kind", TABLES)
def test_a_zero_gets_a_warning_where_it_does_not_block_the_link(kind):
    values = TABLES[kind].copy()
    assert slot(npy(values), kind=kind).warnings == []
    values[3, 1] = 0
    warned = any("very strong link" in warning for warning in slot(npy(values), kind=kind).warnings)
    assert warned == (kind != "path_gain")
