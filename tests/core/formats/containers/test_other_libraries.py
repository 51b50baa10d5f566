"""Workbooks, Parquet, HDF5 from other tools, and forms."""

import gzip
import io
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest

from cellswap import InvalidInputError
from cellswap.errors import TooLargeError, UnknownFormatError, UnreadableError
from cellswap.formats.limits import Limits
from cellswap.formats.network import parse_network
from tests.core.formats import samples
from tests.core.formats.samples import (
    LOSS,
    NETWORK,
    H,
    assert_reads,
    decode,
    form,
    frame,
    labelled,
    npy,
    parquet,
    xlsx,
)

AS_LOSS = {"kind": "path_loss_db"}
SMALL = Limits(max_unpacked_bytes=2**23)


def test_a_workbook_as_people_keep_it():
    rows = [["Path loss, May"], [], *([None, *row] for row in labelled())]
    assert_reads(xlsx(Notes=[["Measured by Ann"]], Empty=[], Data=rows), LOSS, **AS_LOSS)
    merged = io.BytesIO()
    samples.long_frame().set_index(["user", "station"]).to_excel(merged)
    assert_reads(merged.getvalue(), LOSS)


def test_variable_names_a_sheet():
    body = xlsx(May=labelled(), June=labelled(LOSS + 1))
    assert_reads(body, LOSS + 1, variable="June", **AS_LOSS)
    with pytest.raises(InvalidInputError, match="several variables fit: 'May', 'June'"):
        decode(body, **AS_LOSS)


def test_an_error_in_a_cell_is_no_blocked_link():
    rows = labelled()
    rows[2][1] = "#DIV/0!"
    with pytest.raises(InvalidInputError, match="line 3 has '#DIV/0!'"):
        decode(xlsx(Sheet1=rows), **AS_LOSS)


def test_parquet():
    numbered = samples.network(list("12345"), list("789"))
    counted_down = frame(net=numbered).set_axis(pd.RangeIndex(5, 0, -1))
    assert_reads(parquet(counted_down), LOSS, numbered, **AS_LOSS)
    assert_reads(parquet(samples.long_frame().astype({"user": "category"}), compression="zstd"), LOSS)


def with_sheet(change):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(xlsx(Sheet1=labelled()))) as old,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return file.getvalue()


BOMBS = {
    "a far cell": lambda: with_sheet(lambda xml: xml.replace(b'r="D6"', b'r="XFD1048576"')),
    "a padded sheet": lambda: with_sheet(lambda xml: xml + b" " * 2**24),
    "many rows": lambda: parquet(pd.DataFrame({"bs0": np.zeros(10**6)})),
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_compressed_tables_are_charged_before_they_are_read(bomb):
    with pytest.raises(TooLargeError, match="MAX_UNPACKED_BYTES"):
        decode(BOMBS[bomb](), limits=SMALL, **AS_LOSS)


@pytest.mark.parametrize(("module", "extra"), [("python_calamine", "excel"), ("pyarrow", "parquet")])
def test_without_the_extra_the_message_has_the_install_command(module, extra, tmp_path, monkeypatch):
    body = xlsx(Sheet1=labelled()) if extra == "excel" else parquet(frame())
    (tmp_path / f"{module}.py").write_text(f"raise ModuleNotFoundError(name='{module}')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    with pytest.raises(UnknownFormatError, match=rf'pip install "\.\[{extra}\]".*CSV'):
        decode(body)


@pytest.mark.parametrize(("names", "block"), [("re,im", 1024), ("Real,Imag", 2**16)])
def test_hdf5_with_any_user_block_and_names_for_the_parts(names, block):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=block) as root:
        root["H"] = np.rec.fromarrays([H.real, H.imag], names=names)
    assert_reads(b"# Made by our tracer\n" + file.getvalue()[21:], H)


def test_a_form_with_one_file():
    assert_reads(form(("any name", npy(H))), H)
    assert_reads(form(("h.npy.gz", gzip.compress(npy(H)))), H)
    assert parse_network(form(("n.json", NETWORK.model_dump_json())), Limits()) == NETWORK
    with pytest.raises(InvalidInputError, match=r"field 'kind'.*query"):
        decode(form(("a.npy", npy(LOSS)), kind="path_loss_db"))
    with pytest.raises(UnreadableError, match="form is cut off"):
        decode(form(("a.npy", npy(H)))[:-60])


def test_a_mix_up_of_bodies_is_named():
    text = samples.table(labelled())
    with pytest.raises((InvalidInputError, UnknownFormatError), match="-d strips line breaks"):
        decode(text.replace("\n", ""), **AS_LOSS)
    with pytest.raises(UnreadableError, match="received a table"):
        parse_network(text.encode(), Limits())
    with pytest.raises(InvalidInputError, match="received a network"):
        decode(NETWORK.model_dump_json())
