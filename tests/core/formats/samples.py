"""A network whose dimensions all differ, its CSI, and writers for each format."""

import io
import json
import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import h5py
import httpx
import numpy as np
import openpyxl
import pandas as pd
import scipy.io

from cellswap import Network
from cellswap.formats import upload
from cellswap.formats.limits import Limits

ROOT = Path(__file__).parents[3]
DATA = ROOT / "tests" / "data"
K, J, N, M = 5, 3, 4, 8


def network(users=K, stations=J, n=N, m=M):
    """`users` and `stations` are counts or ids; `n` and `m` are one count or one each."""
    users = [f"ue{k}" for k in range(users)] if isinstance(users, int) else users
    stations = [f"bs{j}" for j in range(stations)] if isinstance(stations, int) else stations
    n, m = np.broadcast_to(n, len(users)).tolist(), np.broadcast_to(m, len(stations)).tolist()
    return Network.model_validate(
        {
            "bandwidth_hz": 1e8,
            "carrier_hz": 73e9,
            "base_stations": [
                {"id": name, "antennas": count, "tx_power_dbm": 30, "max_streams": min(count, 2)}
                for name, count in zip(stations, m, strict=True)
            ],
            "users": [
                {"id": name, "antennas": count, "streams": 1} for name, count in zip(users, n, strict=True)
            ],
        }
    )


def channel(*shape):
    real, imag = np.random.default_rng(1).normal(scale=1e-6, size=(2, *shape))
    return real + 1j * imag


def losses(*shape):
    return np.random.default_rng(2).uniform(90, 140, shape).round(2)


NETWORK, H, LOSS = network(), channel(K, J, N, M), losses(K, J)


def decode(body, net=NETWORK, limits=None, **options):
    body = body.encode() if isinstance(body, str) else body
    return upload.decode(body, net, limits=limits or Limits(), **options)


def slot(body, net=NETWORK, **options):
    (only,) = decode(body, net, **options).slots
    return only


def assert_reads(body, expected, net=NETWORK, **options):
    read = slot(body, net, **options)
    np.testing.assert_array_equal(read.csi, expected)
    assert np.shape(read.csi) == np.shape(expected)
    assert read.warnings == []


@contextmanager
def memory_below(most_bytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < most_bytes
    finally:
        tracemalloc.stop()


def _saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def npy(array):
    return _saved(lambda file: np.save(file, array))


def npz(**arrays):
    return _saved(lambda file: np.savez_compressed(file, **arrays))


def mat5(compressed=True, **variables):
    return _saved(lambda file: scipy.io.savemat(file, variables, do_compression=compressed))


def as_json(value):
    def plain(array):
        return {"real": array.real, "imag": array.imag} if array.dtype.kind == "c" else array.tolist()

    return json.dumps(value, default=plain).encode()


def cell(rows):
    cells = np.empty((len(rows), len(rows[0])), object)
    for k, j in np.ndindex(cells.shape):
        cells[k, j] = rows[k][j]
    return cells


def hdf5(fill, header=b"MATLAB 7.3 MAT-file, Platform: GLNXA64"):
    def save(file):
        with h5py.File(file, "w", userblock_size=512 if header else 0) as root:
            fill(root)

    return header + _saved(save)[len(header) :]


def mat73(**variables):
    """Laid out as MATLAB does: reversed axes, compound complex numbers, and cells as references."""

    def store(group, name, value):
        if isinstance(value, dict):
            node, matlab_class = group.create_group(name), "struct"
            for field, child in value.items():
                store(node, field, child)
        elif isinstance(value, str):
            node, matlab_class = group.create_dataset(name, data=np.uint16([[*value.encode()]]).T), "char"
        elif value.dtype == object:
            refs = group.file.require_group("#refs#")
            node, matlab_class = group.create_dataset(name, value.T.shape, h5py.ref_dtype), "cell"
            for index, child in np.ndenumerate(value.T):
                node[index] = store(refs, str(len(refs)), child).ref
        elif value.size == 0:
            node, matlab_class = group.create_dataset(name, data=np.uint64(value.shape)), "double"
            node.attrs["MATLAB_empty"] = np.uint8(1)
        elif value.dtype == bool:
            node, matlab_class = group.create_dataset(name, data=np.uint8(value.T)), "logical"
        else:
            if value.dtype.kind == "c":
                value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            node, matlab_class = group.create_dataset(name, data=value.T, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(matlab_class)
        return node

    return hdf5(lambda root: [store(root, name, value) for name, value in variables.items()])


def table(rows, delimiter=",", ending="\n"):
    return "".join(delimiter.join(map(str, row)) + ending for row in rows)


def labelled(numbers=LOSS, net=NETWORK, corner="user"):
    header = [corner, *(station.id for station in net.base_stations)]
    return [header, *([user.id, *row] for user, row in zip(net.users, numbers.tolist(), strict=True))]


def xlsx(**sheets):
    def save(file):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        workbook.save(file)

    return _saved(save)


def parquet(frame, **options):
    return _saved(lambda file: frame.to_parquet(file, **options))


def form(*files, **fields):
    """`files` are (name, content)."""
    parts = [("file", file) for file in files]
    return httpx.Request("POST", "http://127.0.0.1", files=parts, data=fields).read()


def frame(numbers=LOSS, net=NETWORK):
    """With its rows and columns in another order than the network's."""
    users, stations = [user.id for user in net.users], [station.id for station in net.base_stations]
    return pd.DataFrame(numbers, users, stations).iloc[::-1, np.roll(range(len(stations)), 1)]


def long_frame(numbers=LOSS, net=NETWORK, value="path_loss_db"):
    return (
        frame(numbers, net).rename_axis(index="user", columns="station").stack().rename(value).reset_index()
    )
