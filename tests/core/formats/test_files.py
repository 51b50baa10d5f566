"""`cellswap.read_network` and `cellswap.read_csi`."""

import gzip
import io
import subprocess
import sys

import numpy as np
import pytest

import cellswap
from tests.core.formats.samples import LOSS, NETWORK, ROOT, H, K, as_json, mat5, mat73, npy, npz, table


@pytest.fixture(params=["path", "text", "bytes", "bytearray", "memoryview"])
def source_of(request, tmp_path):
    def source(body):
        path = tmp_path / "file"
        path.write_bytes(body)
        forms = {"path": path, "text": str(path), "bytes": body, "bytearray": bytearray(body)}
        return (forms | {"memoryview": memoryview(body)})[request.param]

    return source


def test_a_source_is_a_path_or_bytes(source_of):
    assert cellswap.read_network(source_of(NETWORK.model_dump_json().encode())) == NETWORK
    (slot,) = cellswap.read_csi(source_of(npy(H)), NETWORK)
    assert isinstance(slot, cellswap.SlotCsi)
    np.testing.assert_array_equal(slot.csi, H)


@pytest.mark.parametrize(
    ("body", "options", "expected"),
    [
        (gzip.compress(npy(H.T)), {"axes": "mnjk"}, H),
        (npz(A=2 * H, B=H), {"variable": "B"}, H),
        (mat5(H=H), {}, H),
        (mat73(H=H), {}, H),
        (as_json({"path_loss_db": LOSS.tolist()}), {}, LOSS),
        (table(LOSS.tolist()), {"kind": "path_loss_db"}, LOSS),
    ],
    ids=["npy.gz", "npz", "mat5", "mat7.3", "json", "csv"],
)
def test_what_is_read_is_ready_to_solve(body, options, expected):
    (slot,) = cellswap.read_csi(body.encode() if isinstance(body, str) else body, NETWORK, **options)
    direct = cellswap.solve(NETWORK, expected, kind="channel" if expected is H else "path_loss_db")
    assert cellswap.solve(NETWORK, slot.csi, kind=slot.kind).rates_bps_hz == direct.rates_bps_hz


def test_a_slot_axis_gives_each_slot_with_its_positions_and_warnings():
    losses, positions = np.stack([LOSS, LOSS + 1]), np.arange(4.0 * K).reshape(2, K, 2)
    losses[1, 0, 0] = 0
    slots = cellswap.read_csi(npz(path_loss_db=losses, user_positions_m=positions), NETWORK, axes="tkj")
    np.testing.assert_array_equal([slot.csi for slot in slots], losses)
    assert [slot.user_positions_m for slot in slots] == positions.tolist()
    assert [len(slot.warnings) for slot in slots] == [0, 1]


@pytest.mark.parametrize(
    ("source", "network", "message"),
    [
        ("absent.npy", NETWORK, "cannot read absent.npy"),
        (ROOT, NETWORK, "cannot read .*directory"),
        (npy(H)[:-9], NETWORK, "needs 7,680"),
        (b"\x00\x01\x02", NETWORK, "unknown format"),
        (npy(H.T), NETWORK, "axes=mnjk"),
        (H, NETWORK, "source: received ndarray"),
        (io.BytesIO(), NETWORK, "source: received BytesIO"),
        (npy(H), "network.json", "network: received str, expected a Network"),
    ],
    ids=["absent", "folder", "short", "binary", "order", "array", "open file", "no network"],
)
def test_a_fault_is_a_cellswap_error(source, network, message):
    with pytest.raises(cellswap.CellswapError, match=message):
        cellswap.read_csi(source, network)


def test_a_faulty_network_names_the_field():
    with pytest.raises(cellswap.InvalidInputError, match=r"^network: bandwidth_hz"):
        cellswap.read_network(b"{}")


def test_limits_come_from_the_environment(source_of, monkeypatch):
    monkeypatch.setenv("CELLSWAP_MAX_BODY_BYTES", "100")
    with pytest.raises(cellswap.CellswapError, match="CELLSWAP_MAX_BODY_BYTES"):
        cellswap.read_csi(source_of(npy(H)), NETWORK)


def test_the_readers_load_on_first_use_and_without_the_compiler():
    code = """
import sys, cellswap
assert "cellswap.formats" not in sys.modules
cellswap.read_csi("examples/channel.npy", cellswap.read_network("examples/network.json"))
assert not {"numba", "cellswap_service"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
