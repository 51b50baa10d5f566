"""One table gives one result, whichever container it comes in."""

import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest

import cellswap
from tests.core.formats import samples
from tests.core.formats.logs.samples import OPEN, SLOTS, long_table, plain


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


TEXT = {
    "csv": lambda df: df.to_csv(index=False),
    "with an index": lambda df: df.to_csv(),
    "German": lambda df: df.to_csv(index=False, sep=";", decimal=",").encode("cp1252"),
    "UTF-16": lambda df: df.to_csv(index=False, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "gzip": lambda df: gzip.compress(df.to_csv(index=False).encode()),
    "trimmings": lambda df: f"Survey of May\n\n{df.to_csv(index=False)}\n# end\nMeasured by Ann\n",
    "units": lambda df: df.to_csv(index=False).replace("\n", "\n" + "," * (df.shape[1] - 1) + "dB\n", 1),
}
JSON = {
    **{each: lambda df, o=each: df.to_json(orient=o) for each in ("records", "split", "table", "columns")},
    "lines": lambda df: df.to_json(orient="records", lines=True),
}
BINARY = {"parquet": samples.parquet, "xlsx": lambda df: saved(lambda file: df.to_excel(file, index=False))}
# Each is in order of time, and none in order as text.
TIMES = [
    [9.5, 10, 100],
    ["9:59:59", "10:00:00", "10:00:01"],
    ["+5ms", "+10ms", "+1s"],
    ["2026-10-25T02:59:00+02:00", "2026-10-25T02:01:00+01:00", "2026-10-25T02:02:00+01:00"],
]


def random_table(seed):
    """A frame, its network, the options, and the T x K x J losses that it holds."""
    rng = np.random.default_rng(seed)
    shape = ("wide", "turned", "long", "timed", "log")[seed % 5]
    users, stations = rng.integers(2, 6, 2)
    stems = [("ue", "bs"), ("Zoë ", "Süd-"), ("1", "20")][rng.integers(3)]
    net = samples.network(
        *([f"{stem}{at}" for at in range(n)] for stem, n in zip(stems, (users, stations), strict=True))
    )
    loss = rng.integers(320, 520, (3 if shape in ("timed", "log") else 1, users, stations)) / 4
    loss[:, rng.integers(users), rng.integers(stations)] = np.nan
    if shape == "wide":
        df = samples.frame(loss[0], net).rename_axis("user").reset_index()
    elif shape == "turned":
        df = samples.frame(loss[0], net).T.rename_axis("station").reset_index()
    else:
        times = TIMES[rng.integers(len(TIMES))]
        df = pd.concat(samples.long_frame(each, net).assign(time=times[t]) for t, each in enumerate(loss))
    df = df.sample(frac=1, random_state=seed).reset_index(drop=True)
    options = {"kind": "path_loss_db"} | ({"axes": "tkj"} if shape == "timed" else {})
    return df, net, options, np.where(np.isnan(loss), np.inf, loss)


def as_table(csi, net):
    if not isinstance(csi, cellswap.Reports):
        return csi
    table = np.full((len(net.users), len(net.base_stations)), np.inf)
    rows = [[user.id for user in net.users].index(name) for name in csi.users]
    columns = [[station.id for station in net.base_stations].index(name) for name in csi.stations]
    table[np.take(rows, csi.user_index), np.take(columns, csi.station_index)] = csi.values
    return table


@pytest.mark.parametrize("seed", range(60))
def test_one_table_in_every_container(seed):
    df, net, options, expected = random_table(seed)
    said = {}
    for name, write in (TEXT | JSON | (BINARY if seed < 5 else {})).items():
        slots = samples.decode(write(df), net, **options).slots
        np.testing.assert_array_equal([as_table(slot.csi, net) for slot in slots], expected, err_msg=name)
        said[name] = tuple(re.sub(r"(line|row) \d+", "", warning) for warning in slots[0].warnings)
    # A null in JSON is how a blocked link is meant to be written, and a log is expected to have gaps.
    assert {said[name] for name in JSON} == {()}
    (warnings,) = {said[name] for name in said if name not in JSON}
    assert ["empty cells" in warning for warning in warnings] == [True] * (seed % 5 < 4)


@pytest.mark.parametrize("units", ["s,,,,dB", "[s],-,-,-,[dB]", "(ms),id,id,id,(dB)"])
def test_a_row_of_units_in_a_log(units):
    assert plain(samples.decode(long_table().replace("\n", f"\n{units}\n", 1), OPEN).slots) == SLOTS


def test_a_unit_under_the_time_is_its_unit():
    body = long_table().replace("\n", "\nms,,,,dB\n", 1)
    assert len(samples.decode(body, OPEN, slot_s=0.5).slots) == 1


@pytest.mark.parametrize("padding", [0, 2**20], ids=["early", "late"])
def test_a_log_in_a_legacy_code_page(padding):
    body = "user,cell,snr_db,note\n" + "".join(f"u{k},2,1,{'x' * 2**14}\n" for k in range(padding >> 14))
    assert samples.slot(f"{body}Zoë,2,5,\n".encode("cp1252"), OPEN).csi.users[-1] == "Zoë"
    known = cellswap.Network(**OPEN.model_dump() | {"base_stations": [{"id": "2"}, {"id": "Север"}]})
    assert samples.slot(f"{body}v,Север,5,\n".encode("cp1251"), known).csi.stations[-1] == "Север"
