"""Each container gives back the array that was saved."""

import gzip
import pickle
import struct
import zipfile

import numpy as np
import pytest
import scipy.sparse

from cellswap import InvalidInputError
from cellswap.errors import MissingExtraError, UnknownFormatError, UnreadableError
from cellswap.extras import require_extra
from tests.core.formats.samples import (
    LOSS,
    H,
    J,
    K,
    as_json,
    assert_reads,
    decode,
    hdf5,
    mat5,
    mat73,
    npy,
    npz,
    slot,
)

CHANNELS = {
    "npy": npy(H),
    "npy, Fortran order": npy(np.asfortranarray(H)),
    "npy, big-endian": npy(H.astype(">c16")),
    "npy, extended precision": npy(H.astype(np.clongdouble)),
    "npy, unaligned": memoryview(b"x" + npy(H))[1:],
    "npz": npz(H=H),
    "npz, parts": npz(real=H.real, imag=H.imag),
    "npz, named parts": npz(H_re=H.real, H_im=H.imag, note=np.array({"a": 1})),
    "mat5": mat5(H=H),
    "mat5, uncompressed": mat5(compressed=False, H=H),
    "mat5, workspace": mat5(title="x", results={"H": H, "snr": 3.0}, mask=scipy.sparse.eye_array(3)),
    "mat73": mat73(H=H, title="x"),
    "plain hdf5": hdf5(lambda root: root.create_dataset("H", data=H), header=b""),
    "json": as_json({"channel": H}),
    "json, bare parts": as_json(H),
    "json, byte-order mark": b"\xef\xbb\xbf" + as_json({"channel": H}),
    "json, utf-16": as_json({"channel": H}).decode().encode("utf-16"),
    "json, utf-16 unmarked": as_json({"channel": H}).decode().encode("utf-16-be"),
    "json, utf-32": as_json({"channel": H}).decode().encode("utf-32"),
    "gz file": gzip.compress(npy(H)),
    "gz file of two members": gzip.compress(npy(H)[:99]) + gzip.compress(npy(H)[99:]),
}


@pytest.mark.parametrize("form", CHANNELS)
def test_channel(form):
    assert_reads(CHANNELS[form], H)


@pytest.mark.parametrize("dtype", ["<f2", ">f4", "<i2", ">u8"])
def test_any_real_type(dtype):
    assert_reads(npy(LOSS.round().astype(dtype)), LOSS.round(), kind="path_loss_db")


def test_a_plain_npy_is_not_copied():
    body = npy(H.astype(np.complex64))
    csi = slot(body).csi
    assert csi.dtype == np.complex64
    assert np.shares_memory(csi, np.frombuffer(body, np.uint8))


def test_big_endian_matlab_with_doubles_stored_as_bytes():
    def element(code, data):
        return struct.pack(">II", code, len(data)) + data + bytes(-len(data) % 8)

    parts = element(6, struct.pack(">II", 6, 0)) + element(5, struct.pack(">ii", K, J))
    parts += struct.pack(">HH4s", 2, 1, b"PL") + element(2, np.uint8(LOSS).tobytes("F"))
    body = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x01\x00MI" + element(14, parts)
    assert_reads(body, np.floor(LOSS), kind="path_loss_db", variable="PL")


def test_content_encoding():
    assert_reads(gzip.compress(npy(H)), H, content_encoding="GZIP")
    with pytest.raises(UnreadableError, match="says gzip"):
        decode(npy(H), content_encoding="gzip")
    with pytest.raises(UnknownFormatError, match="'br'"):
        decode(npy(H), content_encoding="br")


@pytest.mark.parametrize("form", ["npy", "npz", "mat5", "mat5, uncompressed", "mat73", "json", "gz file"])
def test_a_cut_off_file_is_unreadable(form):
    with pytest.raises(UnreadableError):
        decode(CHANNELS[form][:-200])


def test_two_arrays_saved_to_one_npy_are_not_read_as_the_first():
    with pytest.raises(UnreadableError, match="one whole array"):
        decode(npy(H) + npy(H))


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").mkdir, ()

    for body in (npy(np.array([Trap()])), npz(H=np.array([Trap()]))):
        with pytest.raises(InvalidInputError, match="never unpickled"):
            decode(body)
    with pytest.raises(UnknownFormatError, match="pickle"):
        decode(pickle.dumps(Trap()))
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("body", "advice"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "unknown format"),
        (b"hello there", "no table of numbers"),
        (b"channel.npy", "@FILE"),
        (b"Octave-1-L\0", "-v7"),
    ],
)
def test_other_content_gets_advice(body, advice):
    with pytest.raises(UnknownFormatError, match=advice):
        decode(body)


def test_a_workbook_gets_advice(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as workbook:
        workbook.writestr("[Content_Types].xml", "")
    with pytest.raises(UnknownFormatError, match="as CSV"):
        decode((tmp_path / "a.xlsx").read_bytes())


def test_without_h5py_the_message_has_the_install_command(tmp_path, monkeypatch):
    (tmp_path / "h5py.py").write_text("raise ModuleNotFoundError(name='h5py')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    with pytest.raises(UnknownFormatError, match=r'pip install "\.\[matlab\]".*-v7'):
        decode(CHANNELS["mat73"])
    with pytest.raises(MissingExtraError, match=r"\.\[studies\]"):
        require_extra("not_a_module_here", "studies")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('{"pathloss_db": [[1]]}', "unknown field 'pathloss_db'"),
        ('{"path_loss_db": [[1]], "slot": 3}', "unknown field 'slot'"),
        ('{"path_loss_db": [[1]], "path_loss_db": [[2]]}', "'path_loss_db' twice"),
        ('{"channel": {"real": [[1]]}}', "both parts"),
        ('{"channel": {"real": [[1]], "imag": [[1, 2]]}}', "must agree"),
        ('{"path_loss_db": [[1, 2], [3]]}', r"\[0\] is a list of 2, but \[1\] is a list of 1"),
        ('{"path_loss_db": [[1, "2"]]}', r"\[0\]\[1\] is the text '2'"),
        ('{"path_loss_db": [[1, true]]}', "true or false"),
        ('{"path_loss_db": [[true]]}', "true and false"),
        ("{}", "no variables"),
    ],
)
def test_faulty_json_names_the_cause(body, cause):
    with pytest.raises(InvalidInputError, match=cause):
        decode(body)
