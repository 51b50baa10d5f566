"""Wherever data carries ids, they decide its order and which way round it is."""

import io
import json
import subprocess

import h5py
import numpy as np
import pandas as pd
import pyarrow
import pytest
import xarray as xr

import cellswap
from cellswap import InvalidInputError
from cellswap.formats.in_memory import in_standard_form
from tests.core.formats import samples
from tests.core.formats.samples import (
    LOSS,
    NETWORK,
    H,
    J,
    K,
    as_json,
    frame,
    long_frame,
    mat5,
    npy,
    npz,
    table,
)
from tests.support.service import program

NETWORKS = {
    "names": NETWORK,
    "square": samples.network(3, 3),
    "numbers from 1": samples.network(list("12345"), list("123")),
    "numbers from 0": samples.network(list("30124"), list("201")),
    "one user": samples.network(1, 3),
    "one station": samples.network(4, 1),
}
ALIKE = samples.network(list("123"), list("123"))
USERS, STATIONS = list(frame().index), list(frame().columns)
SHUFFLED = frame().to_numpy()
SHUFFLED_H = H[::-1, np.roll(range(J), 1)]


def losses(net):
    return samples.losses(len(net.users), len(net.base_stations))


def assert_reads(body, expected=LOSS, net=NETWORK, **options):
    samples.assert_reads(body, expected, net, **{"kind": "path_loss_db"} | options)


def assert_takes(csi, expected=LOSS, net=NETWORK, kind="path_loss_db", axes=None):
    read, _, warnings, _ = in_standard_form(net, csi, kind, axes, None, None)
    np.testing.assert_array_equal(read, expected, strict=True)
    assert warnings == []


OBJECTS = {
    "frame": lambda df: df,
    "transposed": lambda df: df.T,
    "ids in a column": lambda df: df.rename_axis("user").reset_index(),
    "ids in an unnamed column": lambda df: df.reset_index(),
    "positions beside": lambda df: df.assign(x=1.5, y=2.0),
    "nullable": lambda df: df.astype("Float64"),
    "stacked": lambda df: df.rename_axis(index="ue", columns="cell").stack(),
    "melted": lambda df: df.rename_axis("UE id").reset_index().melt("UE id", var_name="gNB"),
    "dict by station": lambda df: df.to_dict(),
    "dict by user": lambda df: df.to_dict("index"),
    "dict of series": lambda df: dict(df.items()),
    "list of series": lambda df: [row for _, row in df.iterrows()],
    "columns with a stem": lambda df: df.add_prefix("cell_"),
    "under its kind": lambda df: {"path_loss_db": df},
    "arrow": lambda df: pyarrow.table(df.rename_axis("user").reset_index()),
    "record array": lambda df: df.rename_axis("user").to_records(),
    "xarray": lambda df: xr.DataArray(df),
    "xarray, named and turned": lambda df: xr.DataArray(df, dims=("ue", "cell")).T,
    "dataset": lambda df: xr.DataArray(df, dims=("user", "station")).to_dataset(name="path_loss_db"),
}


@pytest.mark.parametrize("net", NETWORKS)
@pytest.mark.parametrize("form", OBJECTS)
def test_objects(form, net):
    net = NETWORKS[net]
    assert_takes(OBJECTS[form](frame(losses(net), net)), losses(net), net)


@pytest.mark.parametrize("net", NETWORKS)
@pytest.mark.parametrize("orient", ["split", "index", "columns", "table", "records"])
def test_each_json_form_of_pandas(orient, net):
    net = NETWORKS[net]
    wide, long = frame(losses(net), net), long_frame(losses(net), net)
    for df in (wide, wide.T, wide.assign(x=1.5), long):
        df = df.reset_index() if orient == "records" else df
        assert_reads(df.to_json(orient=orient), losses(net), net)
    assert_reads(long.to_json(orient="records", lines=True), losses(net), net, kind=None)


def test_a_frame_with_no_labels_of_its_own_is_an_array():
    for net in (NETWORK, ALIKE, samples.network(list("012"), list("012"))):
        assert_takes(pd.DataFrame(losses(net)), losses(net), net)
        assert_takes(pd.DataFrame(losses(net).T), losses(net), net, axes="jk")
        assert_takes(xr.DataArray(losses(net)), losses(net), net)
    assert_reads(pd.DataFrame(LOSS).to_json())
    assert_takes(xr.DataArray(LOSS.T, dims=("station", "user")))


def test_a_channel_with_named_dimensions():
    dims = ("user", "station", "rx_ant", "tx_ant")
    array = xr.DataArray(SHUFFLED_H, dims=dims, coords={"user": USERS, "station": STATIONS})
    assert_takes(array.transpose("tx_ant", "station", "rx_ant", "user"), H, kind=None)
    assert_takes(array.rename(rx_ant="a", tx_ant="b").T, H, kind=None, axes="mnjk")
    assert_takes(xr.concat([array, array], "path").expand_dims("batch"), 2 * H, kind=None)
    with pytest.raises(InvalidInputError, match="2 slots along t"):
        assert_takes(xr.concat([array, array], "time"), kind=None)
    assert_reads(json.dumps(xr.DataArray(frame().T).to_dict()))


def test_geometry_of_frames():
    geometry = {"distance_m": frame(), "los": frame().T < 110}
    read = in_standard_form(NETWORK, geometry, None, None, None, None)[0]
    np.testing.assert_array_equal(read["distance_m"], LOSS)
    np.testing.assert_array_equal(read["los"], LOSS < 110)


def test_a_dataset_with_arrays_of_other_dimensions():
    arrays = {
        "path_loss_db": xr.DataArray(frame(), dims=("user", "station")).T,
        "user_positions_m": xr.DataArray(LOSS[::-1], {"user": USERS, "axis": list("xyz")}),
    }
    body = json.dumps({name: array.to_dict() for name, array in arrays.items()})
    assert_reads(body)
    assert samples.slot(body).user_positions_m == LOSS.tolist()


def test_the_dimensions_of_a_square_netcdf_array():
    net = NETWORKS["square"]
    turned = frame(losses(net), net).T

    def fill(root):
        root.update(PL=turned.to_numpy(), cell=list(turned.index), ue=list(turned.columns))
        for dim, name in zip(root["PL"].dims, ("cell", "ue"), strict=True):
            root[name].make_scale(name)
            dim.attach_scale(root[name])

    assert_reads(samples.hdf5(fill, header=b""), losses(net), net)


def test_rows_that_start_with_their_ids():
    assert_reads(frame().sort_index(axis=1).reset_index().to_json(orient="values"))
    assert_reads(long_frame().to_json(orient="values"))
    assert_reads(json.dumps(samples.labelled()))


def test_more_places_for_ids():
    assert_takes(frame().stack().to_dict())
    assert_reads(frame().stack().to_json())
    assert_reads(frame().add_prefix("pl_").to_csv())
    remarks = frame().rename_axis("user").reset_index().assign(a="x", b="y", c="z")
    assert_reads(remarks[["a", "b", "user", *STATIONS, "c"]].to_csv(index=False))
    assert_reads(as_json({"users": [{"id": name} for name in USERS], "path_loss_db": LOSS[::-1]}))
    assert_reads(npz(**{name: np.array(column.tolist()) for name, column in long_frame().items()}))
    assert_reads(npz(values=SHUFFLED, index=USERS, columns=STATIONS))
    with pytest.raises(InvalidInputError, match="'index' has 'a', expected the id of a user"):
        assert_reads(npz(values=SHUFFLED, index=list("abcde"), columns=STATIONS))
    pickled = npz(path_loss_db=SHUFFLED, index=np.array(USERS, object))
    assert "'index' was not read" in samples.slot(pickled).warnings[0]


def test_a_pivot_table_names_its_rows_below_its_header():
    pivot = long_frame(losses(ALIKE), ALIKE).pivot_table(index="user", columns="station")
    assert_reads(pivot.to_csv(), losses(ALIKE), ALIKE)
    assert_takes(pivot, losses(ALIKE), ALIKE)


def strings_in_hdf5(**variables):
    return samples.hdf5(lambda root: root.update(variables), header=b"")


@pytest.mark.parametrize("write", [npz, mat5, lambda **variables: as_json(variables)], ids=range(3))
def test_ids_beside_an_array(write):
    ids = {"users": np.array(USERS), "base_stations": np.array(STATIONS)}
    assert_reads(write(path_loss_db=SHUFFLED, **ids))
    assert_reads(write(path_loss_db=SHUFFLED.T, **ids))
    assert_reads(write(path_loss_db=LOSS[::-1], ue_ids=np.array(USERS)))
    assert_reads(write(channel=SHUFFLED_H, **ids), H, kind=None)
    slot = samples.slot(write(path_loss_db=SHUFFLED, user_positions_m=LOSS[::-1], **ids))
    assert slot.user_positions_m == LOSS.tolist()
    numbered = NETWORKS["numbers from 1"]
    assert_reads(write(path_loss_db=LOSS[::-1], users=np.arange(5.0, 0, -1)), net=numbered)
    with pytest.raises(InvalidInputError, match="variable 'users' has 'eu4', expected the id of a user"):
        assert_reads(write(path_loss_db=LOSS, users=np.array(["eu4", *USERS[1:]])))


def test_ids_in_cells_and_in_hdf5():
    ids = {"users": samples.cell([USERS]), "base_stations": samples.cell([STATIONS])}
    assert_reads(mat5(H=samples.cell([list(row) for row in SHUFFLED_H]), **ids), H, kind=None)
    assert_reads(samples.mat73(PL=SHUFFLED, **ids))
    assert_reads(strings_in_hdf5(PL=SHUFFLED.T, user=USERS, station=STATIONS))


@pytest.mark.parametrize("flag", ["-v6", "-v7", "-text"])
def test_ids_that_octave_saved(flag, tmp_path):
    net = samples.network(["a", "Zoë", "long name"], ["1", "2"])
    code = (
        "users = {'long name', 'a', 'Zoë'}; base_stations = 2:-1:1; PL = [96 95; 92 91; 94 93];"
        f"save('{flag}', 'slot.mat', 'users', 'base_stations', 'PL')"
    )
    subprocess.run([program("octave"), "--norc", "--no-history", "--eval", code], cwd=tmp_path, check=True)
    assert_reads((tmp_path / "slot.mat").read_bytes(), [[91, 92], [93, 94], [95, 96]], net)


def test_a_count_is_no_list_of_ids_and_ids_that_cannot_be_read_are_mentioned():
    assert_reads(npz(PL=LOSS, users=K, base_stations=np.ones((J, 2))))
    (warning,) = samples.slot(npz(path_loss_db=LOSS, users=np.array(USERS, object))).warnings
    assert "'users' was not read" in warning


def test_a_variable_a_station_or_a_user():
    columns = {name: LOSS[:, j] for j, name in reversed(list(enumerate(["bs0", "bs1", "bs2"])))}
    for body in (npz(**columns), mat5(**columns), mat5(loss=columns), as_json(columns)):
        assert_reads(body)
    assert_reads(as_json({"path_loss_db": {f"ue{k}": LOSS[k] for k in range(K)}}), kind=None)
    assert_reads(npz(users=USERS, **{f"PL_{name}": column[::-1] for name, column in columns.items()}))
    assert_reads(mat5(**{f"H_bs{j}": H[:, j] for j in range(J)}), H, kind=None)
    assert_reads(as_json({f"ue{k}": {f"bs{j}": H[k, j] for j in range(J)} for k in range(K)}), H, kind=None)
    with pytest.raises(InvalidInputError, match="'bs3' has numbers, but is no station"):
        assert_reads(npz(**columns, bs3=LOSS[:, 0]))


def test_a_file_a_station(tmp_path):
    files = {
        "loss_bs2.csv": table([["user", "loss"], *zip(USERS, LOSS[::-1, 2], strict=True)]).encode(),
        "bs0.json": pd.DataFrame({"loss": frame()["bs0"]}).to_json(orient="split").encode(),
        "bs1-loss.txt": table(LOSS[:, 1:2]).encode(),
    }
    assert_reads(samples.form(*files.items()))
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    (slot,) = cellswap.read_csi(list(tmp_path.iterdir()), NETWORK.model_dump(), kind="path_loss_db")
    np.testing.assert_array_equal(slot.csi, LOSS)
    with pytest.raises(InvalidInputError, match="no file for the station 'bs1'"):
        assert_reads(samples.form(*list(files.items())[:2]))
    assert_reads(samples.form(*((f"bs{j}.npy", npy(H[:, j])) for j in range(J))), H, kind=None)


BOTH_WAYS = {
    "text": lambda df: df.to_csv(),
    "text with no header": lambda df: df.sort_index(axis=1).to_csv(header=False),
    "json": lambda df: df.to_json(orient="index"),
    "split": lambda df: df.to_json(orient="split"),
    "xarray": lambda df: json.dumps(xr.DataArray(df).to_dict()),
    "variables": lambda df: npz(**{name: row.sort_index() for name, row in df.iterrows()}),
}


@pytest.mark.parametrize("form", BOTH_WAYS)
def test_a_square_table_that_reads_both_ways_needs_axes(form):
    df = frame(losses(ALIKE), ALIKE)
    with pytest.raises(InvalidInputError, match=r"axes=kj.*axes=jk"):
        assert_reads(BOTH_WAYS[form](df), net=ALIKE)
    assert_reads(BOTH_WAYS[form](df), losses(ALIKE), ALIKE, axes="kj")
    assert_reads(BOTH_WAYS[form](df.T), losses(ALIKE), ALIKE, axes="jk")


@pytest.mark.parametrize("corner", ["station", "Cell ID", "gNB", "bs \\ ue", "PL/user"])
def test_or_its_corner(corner):
    df = frame(losses(ALIKE), ALIKE).T.rename_axis(corner)
    assert_reads(df.to_csv(), losses(ALIKE), ALIKE)
    assert_reads(df.to_json(orient="table"), losses(ALIKE), ALIKE)
    assert_takes(df, losses(ALIKE), ALIKE)
    counted = pd.DataFrame(losses(ALIKE).T).rename_axis(corner)
    assert_reads(counted.to_csv(), losses(ALIKE), NETWORKS["square"])
    with pytest.raises(InvalidInputError, match="says that a row is a station"):
        assert_reads(df.to_csv(), net=ALIKE, axes="kj")


@pytest.mark.parametrize(
    ("df", "cause"),
    [
        (frame().rename(index={"ue0": "eu0"}), "'eu0', expected the id of a user"),
        (frame().rename(columns={"bs0": "north"}), "'north', expected the id of a station"),
        (frame().set_axis(list("abcde")), "'a', expected the id of a user"),
        (frame().set_axis([4, 3, 2, 1, 0]), "'4', expected the id of a user"),
        (frame().iloc[1:], "lacks the user 'ue4'"),
    ],
    ids=range(5),
)
def test_ids_that_do_not_match_are_refused(df, cause):
    for csi in (df, xr.DataArray(df), df.to_dict("split")):
        with pytest.raises(InvalidInputError, match=cause):
            assert_takes(csi)


def test_extra_columns_are_skipped_unless_they_look_like_stations():
    for read in (
        lambda df: samples.slot(df.to_csv(), kind="path_loss_db"),
        lambda df: samples.slot(df.to_json(), kind="path_loss_db"),
    ):
        slot = read(frame().assign(east=100.0))
        np.testing.assert_array_equal(slot.csi, LOSS)
        assert ["'east'" in warning for warning in slot.warnings] == [True]
        with pytest.raises(InvalidInputError, match="is no station of the network"):
            read(frame().assign(bs7=100.0))
    numbered = NETWORKS["numbers from 1"]
    df = frame(net=numbered).rename_axis("user").reset_index()
    assert_reads(df.to_csv(), net=numbered)
    from_zero = NETWORKS["numbers from 0"]
    assert_reads(frame(net=from_zero).rename_axis("user").reset_index().to_csv(), net=from_zero)
    df.insert(0, "serving", 1)
    assert_reads(df.to_csv(index=False), net=numbered)
    assert_reads(pd.DataFrame({"x": LOSS[:, 1], **frame().sort_index()}).to_csv(index=False))


def test_an_object_by_id_may_leave_links_out():
    heard = {user: {"bs1": row["bs1"]} for user, row in frame().iterrows()} | {"ue0": {}}
    expected = np.full((K, J), np.inf)
    expected[1:, 1] = LOSS[1:, 1]
    assert_reads(json.dumps(heard), expected)


CODED = samples.network(["101", "102", "103", "104"], ["11", "12", "13"])
CODES = frame(losses(CODED), CODED).rename(index=int, columns=int)


@pytest.mark.parametrize("save", [npz, mat5])
@pytest.mark.parametrize("names", [("user_list", "bs_list"), ("rnti", "nci")])
def test_numbers_that_can_only_be_the_ids_need_no_known_name(save, names):
    lists = dict(zip(names, map(np.array, CODES.axes), strict=True))
    assert_reads(save(loss=CODES.to_numpy(), **lists), losses(CODED), CODED)


def test_ids_as_a_cell_array_of_numbers():
    users, stations = (np.array(ids, object) for ids in CODES.axes)
    assert_reads(mat5(loss=CODES.to_numpy(), users=users, base_stations=stations), losses(CODED), CODED)


@pytest.mark.parametrize("axes", ["kj", "jk"])
def test_rows_and_columns_of_the_same_numbers_follow_axes(axes):
    square = frame(losses(ALIKE), ALIKE)
    square = square if axes == "kj" else square.T
    body = npz(loss=square.to_numpy(), rows=np.array(square.index, int), cols=np.array(square.columns, int))
    assert_reads(body, losses(ALIKE), ALIKE, axes=axes)


@pytest.mark.parametrize("owner", ["/", "loss"])
def test_ids_in_hdf5_attributes(owner):
    with h5py.File(body := io.BytesIO(), "w") as file:
        file["loss"] = SHUFFLED
        file[owner].attrs.update(users=USERS, base_stations=np.array(STATIONS, "S"), site="Oslo")
    assert_reads(body.getvalue())


def test_ids_in_a_netcdf_variable_along_a_dimension():
    with h5py.File(body := io.BytesIO(), "w") as file:
        file.update(
            loss=CODES.to_numpy(), user=range(4), station=list(CODES.columns), ue_id=list(CODES.index)
        )
        for dim, name in zip(file["loss"].dims, ("user", "station"), strict=True):
            file[name].make_scale(name)
            dim.attach_scale(file[name])
    assert_reads(body.getvalue(), losses(CODED), CODED)


@pytest.mark.parametrize("is_counted", [False, True])
def test_ids_in_a_coordinate_beside_the_dimensions_own(is_counted):
    coords = {"ue_id": ("user", list(CODES.index)), "pci": ("station", list(CODES.columns))}
    coords |= {"user": range(4), "station": range(3)} if is_counted else {}
    array = xr.DataArray(CODES.to_numpy(), coords, ("user", "station"))
    assert_takes(array, losses(CODED), CODED)
    assert_reads(json.dumps(array.to_dict()).encode(), losses(CODED), CODED)
