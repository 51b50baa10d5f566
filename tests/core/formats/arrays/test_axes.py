"""Axis orders, dropped axes, many slots and per-link matrices."""

import itertools
import re

import numpy as np
import pytest

from cellswap import InvalidInputError, Network
from cellswap.model.csi import reduce_csi
from tests.core.formats import samples
from tests.core.formats.samples import (
    LOSS,
    H,
    J,
    K,
    M,
    N,
    as_json,
    assert_reads,
    cell,
    decode,
    mat5,
    mat73,
    npy,
    npz,
)


@pytest.mark.parametrize("axes", ["".join(order) for order in itertools.permutations("kjnm")][1:])
def test_another_order_is_suggested_and_then_read(axes):
    body = npy(np.einsum(f"kjnm->{axes}", H))
    with pytest.raises(InvalidInputError, match=rf"expected 5 x 3 x 4 x 8 .*; axes={axes}\b"):
        decode(body)
    assert_reads(body, H, axes=axes)


@pytest.mark.parametrize("subcarriers", [1, 6, 7])
def test_the_middle_subcarrier_is_used(subcarriers):
    tensor = samples.channel(1, K, N, J, M, 1, subcarriers)
    assert_reads(npy(tensor), tensor[0, ..., 0, subcarriers // 2].transpose(0, 2, 1, 3), axes="_knjm_f")


@pytest.mark.parametrize(("position", "axes"), [(0, "ckjnm"), (4, "kjnmc")])
def test_parts_along_an_axis(position, axes):
    parts = np.stack([H.real, H.imag], position)
    assert_reads(as_json(parts), H, axes=axes)
    with pytest.raises(InvalidInputError, match=f"; axes={axes}"):
        decode(npy(parts), kind="channel")


@pytest.mark.parametrize("shape", list(itertools.product((1, K), (1, J), (1, N), (1, M))))
def test_axes_of_length_one_may_be_dropped(shape):
    net, channel = samples.network(*shape), samples.channel(*shape)
    in_matlab = channel.transpose(2, 3, 0, 1)
    while in_matlab.ndim > 2 and in_matlab.shape[-1] == 1:
        in_matlab = in_matlab[..., 0]
    assert_reads(mat5(H=in_matlab), channel, net, axes="nmkj")
    assert_reads(mat5(H=channel.squeeze()), channel, net)
    assert_reads(as_json({"channel": channel.squeeze()}), channel, net)
    loss = samples.losses(*shape[:2])
    assert_reads(as_json(loss.squeeze()), loss, net, kind="path_loss_db")


@pytest.mark.parametrize(
    ("array", "axes", "cause"),
    [
        (H[None], None, "axes=_kjnm or axes=tkjnm"),
        (H[:4], None, "no order of its axes fits"),
        (H[None][:0], "tkjnm", "has shape 0 x"),
        (np.stack([H, H]), "_kjnm", "expected 1 x 5"),
        (np.stack([H, H], -1), "kjnmtf", "t or f"),
        (H, "kjn", "lacks m"),
        (H, "kjnn", "none but _ repeated"),
        (H, "KJNM", "expected a letter an axis"),
        (H, "", "expected a letter an axis"),
        (np.stack([H, H], -1), "kjnmc", "complex already"),
    ],
)
def test_a_misfit_is_never_guessed(array, axes, cause):
    with pytest.raises(InvalidInputError, match=cause):
        decode(npy(array), axes=axes)


def test_many_slots_with_their_positions():
    channels, tracks = samples.channel(6, K, J, N, M), samples.losses(6, K, 3)
    for body, axes in (
        (npz(H=channels, user_positions_m=tracks), "tkjnm"),
        (mat5(H=channels.transpose(3, 4, 1, 2, 0), user_positions_m=tracks.transpose(1, 2, 0)), "nmkjt"),
    ):
        upload = decode(body, axes=axes)
        assert upload.many
        np.testing.assert_array_equal([slot.csi for slot in upload.slots], channels)
        assert [slot.user_positions_m for slot in upload.slots] == tracks.tolist()
    assert decode(npy(H), axes="tkjnm").many
    assert not decode(npy(H)).many


def test_one_bad_slot_refuses_the_upload():
    losses = np.stack([LOSS, LOSS, -LOSS])
    with pytest.raises(InvalidInputError, match=r"slot 2 .*a loss is positive"):
        decode(npy(losses), kind="path_loss_db", axes="tkj")


@pytest.mark.parametrize("positions", [np.ones((K + 1, 2)), np.ones((K, 4)), np.full((K, 2), np.nan), "here"])
def test_faulty_positions(positions):
    with pytest.raises(InvalidInputError, match=r"user_positions_m .*5 x 2 or 5 x 3"):
        decode(as_json({"path_loss_db": LOSS, "user_positions_m": positions}))


USER_ANTENNAS, STATION_ANTENNAS = [4, 1, 2, 4, 3], [8, 6, 1]
MIXED = samples.network(n=USER_ANTENNAS, m=STATION_ANTENNAS)
LINKS = [[H[k, j, :n, :m] for j, m in enumerate(STATION_ANTENNAS)] for k, n in enumerate(USER_ANTENNAS)]
PADDED = np.array(
    [[np.pad(link, [(0, N - len(link)), (0, M - link.shape[1])]) for link in row] for row in LINKS]
)


def each(change):
    return [[change(link) for link in row] for row in LINKS]


@pytest.mark.parametrize(
    ("body", "axes"),
    [
        (npy(PADDED), None),
        (mat5(H=cell(LINKS)), None),
        (mat5(H=cell(LINKS).T), "jk"),
        (mat5(H=cell(each(np.transpose)).T), "jkmn"),
        (mat5(H=cell([[cell([row]) for row in LINKS]])), None),
        (mat73(H=cell(LINKS)), None),
        (as_json({"channel": LINKS}), None),
        (as_json({"channel": each(np.squeeze)}), None),
        (as_json({"channel": {"real": each(np.real), "imag": each(np.imag)}}), None),
        (as_json({"channel": {"real": [each(np.real)], "imag": [each(np.imag)]}}), "tkjnm"),
        (as_json({"channel": each(lambda link: np.stack([link.real, link.imag], -1))}), "kjnmc"),
    ],
    ids=range(11),
)
def test_links_of_mixed_sizes(body, axes):
    slot = samples.slot(body, MIXED, axes=axes)
    np.testing.assert_array_equal(reduce_csi(MIXED, slot.csi, slot.kind).values[0], PADDED)
    assert slot.warnings == []


@pytest.mark.parametrize(
    ("write", "blank", "warned"),
    [
        (lambda links: mat5(H=cell(links)), np.empty((0, 0)), True),
        (lambda links: mat73(H=cell(links)), np.empty((0, 0)), True),
        (lambda links: as_json({"channel": links}), [], True),
        (lambda links: as_json({"channel": links}), None, False),
    ],
)
def test_an_empty_link_is_blocked(write, blank, warned):
    links, expected = each(np.copy), PADDED.copy()
    links[2][1], expected[2, 1] = blank, 0
    slot = samples.slot(write(links), MIXED)
    np.testing.assert_array_equal(reduce_csi(MIXED, slot.csi, slot.kind).values[0], expected)
    assert slot.warnings == ["empty cells were read as blocked links: 1"] * warned


def test_a_link_in_a_band_where_the_user_has_no_radio_is_blocked():
    fields = MIXED.model_dump()
    fields["base_stations"][1]["band"] = "microwave"
    fields["users"][1]["antennas"] = {"default": 1}
    net, expected = Network.model_validate(fields), PADDED.copy()
    expected[1, 1] = 0
    slot = samples.slot(as_json({"channel": each(np.squeeze)}), net)
    np.testing.assert_array_equal(reduce_csi(net, slot.csi, slot.kind).values[0], expected)


def test_a_flattened_cell_array_is_refused():
    with pytest.raises(InvalidInputError, match="flat list"):
        decode(as_json({"channel": H.reshape(K * J, N, M)}))


def test_a_link_of_the_wrong_size_is_named():
    with pytest.raises(InvalidInputError, match=r"user 'ue0' and station 'bs0' has shape 8 x 4.*axes=kjmn"):
        decode(mat5(H=cell(each(np.transpose))), MIXED)


def test_null_inside_a_link_is_not_a_zero():
    body = as_json({"channel": H}).replace(repr(float(H[1, 2, 3, 4].imag)).encode(), b"null")
    with pytest.raises(InvalidInputError, match=re.escape("null at [1][2][3][4]")):
        decode(body)
