"""Tables with a row a link."""

import io

import numpy as np
import pandas as pd
import pytest

from cellswap import InvalidInputError
from cellswap.errors import TooLargeError
from cellswap.formats.limits import Limits
from tests.core.formats import samples
from tests.core.formats.samples import LOSS, assert_reads, decode, long_frame, table

LONG = long_frame()
NUMBERED = samples.network(list("12345"), list("789"))
FORMS = {
    "plain": LONG.to_csv(index=False),
    "with an index": LONG.to_csv(),
    "R's row numbers": LONG.set_axis(range(1, 16)).to_csv(sep=" ", index_label=False),
    "columns in another order": LONG.iloc[:, ::-1].to_csv(index=False, sep="\t"),
    "decimal commas": LONG.to_csv(index=False, sep=";", decimal=","),
    "other names": LONG.set_axis(["IMSI", "cellId", "Path loss (dB)"], axis=1).to_csv(index=False),
    "names that say nothing": LONG.set_axis(["a", "b", "value"], axis=1).to_csv(index=False),
    "no header": LONG.to_csv(index=False, header=False),
    "no header, station first": LONG.iloc[:, [1, 0, 2]].to_csv(index=False, header=False),
    "header as a comment": "% " + LONG.to_csv(index=False, sep=" "),
    "title and note": "Survey of May\n\n" + LONG.to_csv(index=False) + "\nMeasured by Ann\n",
    "more columns": LONG.assign(time=0.5, x=3.0, best="bs0", sinr_db=4.0).to_csv(index=False),
    "the kind's stem": long_frame(value="pathloss").assign(rsrq=-3.0).to_csv(index=False),
    "two files joined": LONG[:7].to_csv(index=False) + LONG[7:].to_csv(index=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms(form):
    assert_reads(FORMS[form], LOSS, kind="path_loss_db")


def test_a_column_named_after_a_kind_says_what_it_holds():
    assert samples.slot(FORMS["other names"]).kind == "path_loss_db"
    assert_reads(FORMS["more columns"], np.full_like(LOSS, 4), variable="sinr_db")
    with pytest.raises(InvalidInputError, match="several variables fit"):
        decode(FORMS["more columns"])
    geometry = samples.slot(long_frame(value="distance_m").assign(los=True).to_csv()).csi
    np.testing.assert_array_equal(geometry["distance_m"], LOSS)
    assert geometry["los"].all()


def test_a_link_with_no_row_is_blocked_and_a_user_with_none_is_mentioned():
    assert_reads(LONG[LONG.path_loss_db < 125].to_csv(), np.where(LOSS < 125, LOSS, np.inf))
    (warning,) = samples.slot(LONG[LONG.user != "ue2"].to_csv()).warnings
    assert "no row for the user 'ue2'" in warning


def test_an_empty_cell_is_blocked_and_mentioned():
    slot = samples.slot(long_frame(np.where(LOSS < 125, LOSS, np.nan)).to_csv())
    np.testing.assert_array_equal(slot.csi, np.where(LOSS < 125, LOSS, np.inf))
    assert ["empty cells" in warning for warning in slot.warnings] == [True]


def test_numbers_as_ids():
    numbers, text = long_frame(net=NUMBERED).astype(float), io.StringIO()
    np.savetxt(text, numbers)
    padded = long_frame(net=NUMBERED).assign(user=lambda df: "000" + df.user)
    for body in (text.getvalue(), numbers.to_csv(), numbers.to_json(orient="records"), padded.to_csv()):
        assert_reads(body, LOSS, NUMBERED, kind="path_loss_db")
    alike = samples.network(list("123"), list("123"))
    with pytest.raises(InvalidInputError, match="give it a header"):
        decode(long_frame(LOSS[:3], alike).to_csv(index=False, header=False), alike, kind="path_loss_db")


@pytest.mark.parametrize("header", [True, False])
def test_each_time_is_a_slot_in_order_of_time(header):
    slots = {10: long_frame(LOSS + 1, NUMBERED), 9.5: long_frame(LOSS, NUMBERED)}
    body = pd.concat(slots, names=["time"]).reset_index(level=0).to_csv(index=False, header=header)
    read = decode(body, NUMBERED, kind="path_loss_db", axes="tkj").slots
    np.testing.assert_array_equal([slot.csi for slot in read], [LOSS, LOSS + 1])
    with pytest.raises(InvalidInputError, match=r"2 times.*axes=tkj"):
        decode(body, NUMBERED, kind="path_loss_db", axes="kj" if header else None)
    with pytest.raises(TooLargeError, match="MAX_SLOTS_PER_UPLOAD"):
        decode(body, NUMBERED, Limits(max_slots_per_upload=1), kind="path_loss_db", axes="tkj")


def test_a_long_table_may_be_longer_than_a_wide_one_within_the_limits():
    body = LONG.assign(note="x" * 100_000).to_csv()
    assert_reads(body, LOSS)
    with pytest.raises(TooLargeError, match="MAX_UNPACKED_BYTES"):
        decode(body, limits=Limits(max_unpacked_bytes=2**20))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["ue0", "bs0", 99], "line 17 has the link of user 'ue0' and station 'bs0' again"),
        (["ue9", "bs0", 99], "line 17 has 'ue9', expected the id of a user"),
        (["ue0", "bs9", 99], "line 17 has 'bs9', expected the id of a station"),
        (["ue0", "bs0"], "line 17 has 2 cells"),
        (["ue0", "bs0", 99, 5], "line 17 has 4 cells"),
    ],
)
def test_a_fault_is_named(row, cause):
    with pytest.raises(InvalidInputError, match=cause):
        decode(FORMS["plain"] + table([row]))
