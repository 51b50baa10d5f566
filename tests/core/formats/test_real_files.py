"""Files as Sionna, CRRM and Octave save them."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from cellswap import InvalidInputError
from cellswap.errors import UnknownFormatError, UnreadableError
from cellswap.formats.limits import Limits
from cellswap.formats.network import parse_network
from cellswap.model.csi import reduce_csi
from tests.core.formats import samples
from tests.core.formats.samples import DATA, LOSS, H, assert_reads, decode, slot
from tests.support.service import program

NETWORK_4X12 = parse_network((DATA / "network_4x12.json").read_bytes(), Limits())
with np.load(DATA / "sionna_slots.npz") as archive:
    SLOTS = dict(archive)


@pytest.mark.parametrize(
    ("name", "axes", "source"),
    [("sionna_phy_ofdm.npy", "_knjm_f", "umi"), ("sionna_rt_cfr.npy", "knjm_f", "rt")],
)
def test_sionna_tensors(name, axes, source):
    body, net = (DATA / name).read_bytes(), samples.network(5, 3, 4, 16)
    with pytest.raises(InvalidInputError, match=f"; axes={axes} "):
        decode(body, net)
    expected = SLOTS[source][0, :5, :3, :, :16]
    np.testing.assert_allclose(slot(body, net, axes=axes).csi, expected, atol=1e-3 * abs(expected).max())


def test_an_archive_of_two_recordings():
    body = (DATA / "sionna_slots.npz").read_bytes()
    with pytest.raises(InvalidInputError, match="several variables fit"):
        decode(body, NETWORK_4X12, axes="tkjnm")
    slots = decode(body, NETWORK_4X12, axes="tkjnm", variable="rt").slots
    np.testing.assert_array_equal([each.csi for each in slots], SLOTS["rt"])


def test_octave_cell_array():
    assert_reads((DATA / "octave_cell_KxJ.mat").read_bytes(), SLOTS["umi"][0], NETWORK_4X12)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("octave_default_save_text.mat", "path_loss_db"),
        ("octave_pathloss_db.json", "path_loss_db"),
        ("octave_gain_linear.json", "path_gain"),
    ],
)
def test_octave_tables(name, kind):
    csi = slot((DATA / name).read_bytes(), NETWORK_4X12, kind=kind).csi
    expected = np.mean(abs(SLOTS["umi"][0]) ** 2, axis=(2, 3))
    np.testing.assert_allclose(reduce_csi(NETWORK_4X12, csi, kind).values[0], expected, rtol=1e-5)


def test_crrm_gains():
    path = DATA / "crrm_gain.npy"
    assert_reads(path.read_bytes(), np.load(path), NETWORK_4X12, kind="path_gain")


@pytest.mark.parametrize("release", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_files_from_matlab_itself(release):
    folder = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
    if not folder.is_dir():
        pytest.skip("this SciPy has no test data")
    path = folder / f"test3dmatrix_{release}.mat"
    expected = scipy.io.loadmat(path)["test3dmatrix"][:, :, None]
    assert_reads(path.read_bytes(), expected, samples.network(2, 3, 1, 4), kind="channel")
    path = folder / f"teststruct_{release}.mat"
    expected = scipy.io.loadmat(path)["teststruct"]["complexfield"][0, 0][None, None]
    assert_reads(path.read_bytes(), expected, samples.network(1, 1, 1, 3))


_OCTAVE = """
load in.mat
C = squeeze(num2cell(H, [1 2])); run.name = 'abc'; run.rows = ['ab'; 'cd']; run.PL = PL; run.near = PL < 110;
steps = 1:3; label = 'x'; identity = eye(2); counts = int32([1 2; 3 4]); records = struct('a', {1, 2});
for format = {'-v6', '-v7', '-text', '-zip', '-binary', '-hdf5'}
  save(format{1}, ['all' format{1}], 'label', 'H', 'C', 'run', 'steps', 'identity', 'counts', 'records');
end
save -ascii -double ascii PL
csvwrite('csv', PL);
net.bandwidth_hz = 1e8;
net.base_stations = struct('id', 'bs0', 'antennas', 8, 'tx_power_dbm', 30, 'max_streams', 2);
net.base_stations.position_m = [];
net.users = struct('id', 'ue0', 'antennas', 4, 'streams', 1, 'allowed_base_stations', 'bs0');
texts = {jsonencode(net), jsonencode(struct('real', real(H(:, :, 1, 1)), 'imag', imag(H(:, :, 1, 1))))};
for i = 1:2
  file = fopen(sprintf('%d.json', i), 'w'); fputs(file, texts{i}); fclose(file);
end
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("octave")
    (folder / "in.mat").write_bytes(samples.mat5(H=H.transpose(2, 3, 0, 1), PL=LOSS))
    command = [program("octave"), "--no-gui", "--norc", "--no-history", "--eval", _OCTAVE]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=300)
    return lambda name: (folder / name).read_bytes()


@pytest.mark.parametrize("option", ["-v6", "-v7", "-text", "-zip"])
def test_an_octave_workspace(saved, option):
    body = saved(f"all{option}")
    assert_reads(body, H, variable="H", axes="nmkj")
    assert_reads(body, H, variable="C")
    assert_reads(body, LOSS, kind="path_loss_db", variable="run.PL")
    with pytest.raises(UnreadableError):
        decode(body[: len(body) // 2])


@pytest.mark.parametrize("option", ["-binary", "-hdf5"])
def test_octaves_own_binary_formats_get_advice(saved, option):
    with pytest.raises(UnknownFormatError, match="save -v7"):
        decode(saved(f"all{option}"))


@pytest.mark.parametrize("name", ["ascii", "csv"])
def test_octaves_plain_tables(saved, name):
    np.testing.assert_allclose(slot(saved(name), kind="path_loss_db").csi, LOSS)


def test_one_user_and_one_station_through_jsonencode(saved):
    net = parse_network(saved("1.json"), Limits())
    assert net.users[0].allowed_base_stations == ("bs0",)
    np.testing.assert_allclose(slot(saved("2.json"), net, axes="nmkj").csi, H[:1, :1])
