"""Hostile sizes are refused before their memory is taken."""

import gzip
import io
import json
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest

from cellswap import InvalidInputError, read_csi
from cellswap.errors import TooLargeError, UnreadableError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.containers.json_text import parse_json
from cellswap.formats.limits import Limits
from cellswap.formats.network import parse_network
from tests.core.formats import samples
from tests.core.formats.samples import LOSS, NETWORK, H, decode, hdf5, mat5, memory_below, npy

MIB = 2**20
LIMITS = Limits(max_unpacked_bytes=64 * MIB)
ZEROS = np.zeros(96 * MIB, np.uint8)


def zipped(content, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        archive.writestr("H.npy", content)
    return file.getvalue()


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": shape})
    return file.getvalue()


def claiming_more(value):
    """A MATLAB file whose 5 x 3 variable says that it is far larger."""
    return mat5(False, H=value).replace(struct.pack("<ii", 5, 3), struct.pack("<ii", 2**30, 2**30))


def nested(depth):
    return {"a": nested(depth - 1)} if depth else LOSS


def mat5_bomb():
    stream = zlib.compress(ZEROS, 1)
    return mat5()[:128] + struct.pack("<II", 15, len(stream)) + stream


def self_containing(root):
    cells = root.create_dataset("H", (1,), h5py.ref_dtype)
    cells[0] = cells.ref


BOMBS = {
    "gzip": lambda: gzip.compress(ZEROS, 1),
    "zip": lambda: zipped(ZEROS),
    "zip directory": lambda: zipped(b"") + b"PK\1\2" * 100_000,
    "npy shape": lambda: npy_header((10**6, 10**6, 4, 64)),
    "npy shape beyond any integer": lambda: npy_header((10**900,) * 9),
    "npz shape": lambda: zipped(npy_header((10**6, 10**6, 4, 64))),
    "MATLAB element": mat5_bomb,
    "MATLAB shape": lambda: claiming_more(LOSS),
    "MATLAB cell count": lambda: claiming_more(samples.cell(LOSS.tolist())),
    "MATLAB nesting": lambda: mat5(H=nested(20)),
    "HDF5 shape": lambda: hdf5(lambda root: root.create_dataset("H", (10**6, 10**6), "f8", chunks=(8, 8))),
    "HDF5 cycle": lambda: hdf5(self_containing),
    "JSON nesting": lambda: b"[" * 100_000,
    "JSON lists": lambda: b"[" + b"[]," * 2**20 + b"[]]",
    "JSON numbers": lambda: b"[" + b"0," * 2**22 + b"0]",
    "table": lambda: b"1," * 2**22,
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_bombs(bomb):
    body = BOMBS[bomb]()
    with memory_below(32 * MIB), pytest.raises(TooLargeError):
        decode(body, limits=LIMITS, kind="path_loss_db")


def test_an_archive_that_understates_its_size():
    body = zipped(ZEROS).replace(struct.pack("<I", len(ZEROS)), struct.pack("<I", 1000))
    with memory_below(MIB), pytest.raises(UnreadableError):
        decode(body)


def test_an_archive_whose_method_has_no_bound():
    with pytest.raises(UnreadableError, match=r"numpy\.savez"):
        decode(zipped(npy(H), zipfile.ZIP_BZIP2))


def test_an_hdf5_chunk_that_inflates_beyond_its_shape():
    def fill(root):
        squeezer = zlib.compressobj(1)
        stream = b"".join(squeezer.compress(ZEROS) for _ in range(3)) + squeezer.flush()
        dataset = root.create_dataset("PL", (3, 5), "f8", chunks=(3, 5), compression="gzip")
        dataset.id.write_direct_chunk((0, 0), stream)

    with pytest.raises(UnreadableError):
        decode(hdf5(fill), kind="path_loss_db")


@pytest.mark.parametrize("means", ["link", "storage", "virtual"])
def test_hdf5_cannot_read_other_files(means, tmp_path):
    other, raw = tmp_path / "other.h5", tmp_path / "raw"
    other.write_bytes(hdf5(lambda root: root.create_dataset("PL", data=LOSS), header=b""))
    raw.write_bytes(LOSS.tobytes())
    with h5py.File(tmp_path / "upload.h5", "w") as root:
        if means == "link":
            root["PL"] = h5py.ExternalLink(other, "PL")
        elif means == "storage":
            root.create_dataset("PL", LOSS.shape, "f8", external=[(raw, 0, LOSS.nbytes)])
        else:
            layout = h5py.VirtualLayout(LOSS.shape, "f8")
            layout[:] = h5py.VirtualSource(other, "PL", LOSS.shape)
            root.create_virtual_dataset("PL", layout)
    with pytest.raises(UnreadableError, match="other files"):
        decode((tmp_path / "upload.h5").read_bytes(), kind="path_loss_db")


def test_a_few_bytes_cannot_ask_for_a_huge_padded_slot():
    net = samples.network(n=1024, m=1024)
    with memory_below(MIB), pytest.raises(TooLargeError, match="padded"):
        decode(samples.as_json({"channel": [[None] * 3] * 5}), net, LIMITS)


def test_one_long_row_among_many_is_not_squared():
    with memory_below(32 * MIB), pytest.raises(InvalidInputError, match="line 1 has 20001 cells"):
        decode("1," * 20_000 + "\n1" * 20_000, kind="path_loss_db")


def test_brackets_in_strings_are_not_nesting():
    body = samples.as_json({"PL": LOSS, "note": '\\"' + "[" * 99 + ":"})
    samples.assert_reads(body, LOSS, kind="path_loss_db", variable="PL")


def test_large_compressed_data_within_the_limit_is_read():
    slots = np.broadcast_to(H, (2000, *H.shape))
    body = gzip.compress(npy(np.stack([0 * slots, slots], -1)), 1)
    np.testing.assert_array_equal(decode(body, axes="tkjnmf").slots[-1].csi, H)


@pytest.mark.parametrize(
    ("limit", "amount"), [("max_body_bytes", len(npy([H, H]))), ("max_slots_per_upload", 2)]
)
def test_upload_limits_are_inclusive_and_named(limit, amount):
    decode(npy([H, H]), limits=Limits(**{limit: amount}), axes="tkjnm")
    with pytest.raises(TooLargeError, match=f"CELLSWAP_{limit.upper()}"):
        decode(npy([H, H]), limits=Limits(**{limit: amount - 1}), axes="tkjnm")


@pytest.mark.parametrize(
    ("limit", "amount"),
    [
        ("max_users", 5),
        ("max_base_stations", 3),
        ("max_antennas", 8),
        ("max_nesting", 3),
        ("max_network_bytes", len(NETWORK.model_dump_json())),
    ],
)
def test_network_limits_are_inclusive_and_named(limit, amount):
    body = gzip.compress(NETWORK.model_dump_json().encode())
    assert parse_network(body, Limits(**{limit: amount}), "gzip") == NETWORK
    with pytest.raises(TooLargeError, match=f"CELLSWAP_{limit.upper()}"):
        parse_network(body, Limits(**{limit: amount - 1}), "gzip")


@pytest.mark.parametrize(("users", "faults"), [(1, 500_000), (2000, 250)])
def test_a_network_made_of_faults(users, faults):
    body = samples.as_json({"users": [{"allowed_base_stations": [0] * faults}] * users})
    with memory_below(64 * MIB), pytest.raises((TooLargeError, InvalidInputError), match=r"users\[0\]"):
        parse_network(body, Limits())


def test_the_defaults_admit_32_stations_and_1024_users():
    net = samples.network(1024, 32, 4, 64)
    assert parse_network(net.model_dump_json().encode(), Limits()) == net
    body = npy_header((1024, 32, 4, 64)) + bytes(1024 * 32 * 4 * 64 * 16)
    assert samples.slot(body, net).csi.shape == (1024, 32, 4, 64)


def test_a_limit_that_is_set_holds_for_dense_csi_too():
    def bounds(**given):
        limits = Limits.model_validate(Limits(**given).model_dump())  # As a worker gets them.
        return limits.max_dense_users, limits.max_dense_base_stations, limits.max_links

    assert bounds() == (10_000, 256, 2_560_000)
    assert bounds(max_users=50) == (50, 256, 2_560_000)
    assert bounds(max_users=20_000, max_base_stations=300) == (20_000, 300, 6_000_000)
    assert bounds(max_users=10**6, max_dense_users=9, max_links=7) == (9, 256, 7)


def test_dense_csi_for_a_large_network_is_refused_before_any_table_is_made():
    net, body = samples.network(3000, 3000), npy(LOSS)
    with memory_below(4 * MIB), pytest.raises(TooLargeError, match=r"send reports.*DENSE_BASE_STATIONS"):
        decode(body, net, kind="path_loss_db")


def test_the_library_reads_a_table_for_a_network_that_its_caller_made():
    (slot,) = read_csi(npy(np.full((2, 300), 90.0)), samples.network(2, 300), kind="path_loss_db")
    assert slot.csi.shape == (2, 300)


def test_sorts_of_user_times_stations_are_bounded():
    def parsed(sorts):
        users = [{"id": k, "antennas": 1 + k % sorts} for k in range(50)]
        fields = {"bandwidth_hz": 1e6, "base_stations": [{"id": j} for j in range(20)], "users": users}
        return parse_network(samples.as_json(fields), Limits(max_dense_users=10, max_dense_base_stations=10))

    assert len(parsed(5).users) == 50
    with pytest.raises(TooLargeError, match="6 different settings"):
        parsed(6)


@pytest.mark.parametrize("key", ["a", "a:1", '{\\"[', ""])
def test_a_repeated_key_is_found_at_any_depth_whatever_its_punctuation(key):
    text = '{"x": ["", [{"KEY": 1, "b:": {"KEY": ":", "OTHER": 3}}]]}'.replace("KEY", key)
    assert parse_json(text.encode(), MemoryBudget(LIMITS)) == json.loads(text)
    with pytest.raises(InvalidInputError, match="twice"):
        parse_json(text.replace("OTHER", key).encode(), MemoryBudget(LIMITS))
