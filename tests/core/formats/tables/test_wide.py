"""Tables as spreadsheets and scripts save them."""

import io
import itertools

import numpy as np
import pytest

from cellswap import InvalidInputError
from tests.core.formats import samples
from tests.core.formats.samples import LOSS, NETWORK, J, K, labelled, table

BARE, LABELLED = LOSS.tolist(), labelled()
HEADER, BODY = LABELLED[0], LABELLED[1:]


def assert_reads(text, expected=LOSS, net=NETWORK, **options):
    samples.assert_reads(text, expected, net, kind="path_loss_db", **options)


def read(text, net=NETWORK, **options):
    return samples.slot(text, net, kind="path_loss_db", **options)


def savetxt(**options):
    text = io.StringIO()
    np.savetxt(text, LOSS, **options)
    return text.getvalue()


@pytest.mark.parametrize("delimiter", [",", ", ", ";", "\t", " ", "   ", "|"])
@pytest.mark.parametrize("shape", [(K, J), (K, 2), (2, J), (J, J), (K, 1), (1, J), (1, 1)])
def test_every_mix_of_labels_and_trimmings(delimiter, shape):
    net, loss = samples.network(*shape), samples.losses(*shape)
    for header, column, comma, title, ending in itertools.product(*[(0, 1)] * 4, ("\n", "\r\n", "\r")):
        if comma and ("," in delimiter or (shape[1] == 1 and not column)):
            continue
        rows = [row[1 - column :] for row in labelled(loss, net)[1 - header :]]
        text = table(rows, delimiter, ending).replace(".", "," if comma else ".")
        assert_reads(title * f"Path loss survey of the north campus{ending * 2}" + text + ending, loss, net)


FORMS = {
    "rows and columns shuffled": table([[row[0], row[3], row[1], row[2]] for row in [HEADER, *BODY[::-1]]]),
    "a row a station": table(zip(*LABELLED, strict=True)),
    "a row a station, no header": table(list(zip(*LABELLED, strict=True))[1:]),
    "ids in the last column": table([[*row[1:], row[0]] for row in [HEADER, *BODY[::-1]]]),
    "empty corner": table(labelled(corner="")),
    "no corner, as R writes": table([HEADER[1:], *BODY[::-1]], " "),
    "all quoted, decimal commas": table(
        [[f'"{cell}"'.replace(".", ",") for cell in row] for row in LABELLED]
    ),
    "padded title and empty rows": table(
        [["Slot", 3, "", ""], [""] * 4, HEADER, BODY[0], [""] * 4, *BODY[1:]]
    ),
    "empty rows and no ids": table([[""] * 3, *BARE[:2], [""] * 3, *BARE[2:], [""] * 3]),
    "away from the sheet's corner": table([["", "", *row, ""] for row in LABELLED]),
    "trailing delimiter": table([[*row, ""] for row in BARE], ";"),
    "title naming the stations": "Loss to bs2 bs1 bs0\n" + table(LABELLED, " "),
    "units below the header": table([HEADER, ["", "dB", "dB", "dB"], *BODY]),
    "note below": table(LABELLED) + "\nMeasured in May 2025\n",
    "column of remarks": table([[*HEADER, "Remarks"], *([*row, "ok"] for row in BODY)]),
    "Excel's sep line": "sep=;\n" + table(LABELLED, ";"),
    "ids in capitals": table(LABELLED).upper(),
    "data frame": table([["", 0, 1, 2], *([k, *row] for k, row in enumerate(BARE))]),
    "data frame without its index": table([[0, 1, 2], *BARE]),
    "data frame index beside ids": table([["", *HEADER], *([k, *row] for k, row in enumerate(BODY[::-1]))]),
    "savetxt": savetxt(),
    "savetxt with a header": savetxt(delimiter=",", header="path loss\nbs0,bs1,bs2"),
    "savetxt with a comment": savetxt(header="path loss (dB)"),
    "tabs and spaces mixed": "".join(f"{a} {b}\t{c}\n" for a, b, c in BARE),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms(form):
    assert_reads(FORMS[form])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *(
            (encoding, "Zoë Süd")
            for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac-roman", "cp850")
        ),
        ("cp1250", "Łódź Plzeň"),
        ("cp1251", "Север Юг"),
        ("cp932", "表示 東京"),
        ("gbk", "北京 上海"),
    ],
)
def test_encodings(encoding, names):
    net = samples.network(stations=[*names.split(), "bs2"])
    assert_reads(table(labelled(net=net), ";").encode(encoding), net=net)


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("users", "stations"),
    [
        (list("12345"), list("123")),
        (list("43210"), list("201")),
        ([f"Floor 1 user {k}" for k in range(K)], ["Site 1", "Site 2", "Site 3"]),
        ([f"#{k}" for k in range(K)], ["a", "A", "=A1"]),
    ],
)
def test_awkward_ids(users, stations, delimiter):
    net = samples.network(users, stations)
    header, *body = labelled(net=net, corner="")
    shuffled = [[row[0], row[2], row[3], row[1]] for row in [header, *body[::-1]]]
    assert_reads(table(shuffled, delimiter), net=net)
    assert_reads(table(zip(*shuffled, strict=True), delimiter), net=net)
    assert_reads(table(body[::-1], delimiter), net=net)


def test_ids_outrank_axes_and_a_bare_table_follows_them():
    assert_reads(table(LABELLED), axes="jk")
    assert_reads(table(LOSS.T), axes="jk")


@pytest.mark.parametrize("rows", [BARE, LABELLED])
@pytest.mark.parametrize("where", [np.s_[0, 0], np.s_[-1, -1], np.s_[0], np.s_[2], np.s_[:, 0], np.s_[:, -1]])
@pytest.mark.parametrize("blank", ["", "inf", "null"])
def test_blocked_links(rows, where, blank):
    cells, expected = np.array(rows, object), LOSS.copy()
    cells[-K:, -J:][where], expected[where] = blank, np.inf
    slot = read(table(cells))
    np.testing.assert_array_equal(slot.csi, expected)
    assert ["empty cell" in warning for warning in slot.warnings] == [True] * (blank == "")


def test_a_line_longer_than_a_cell_may_be():
    loss = samples.losses(8000, 2) / 3
    assert_reads(table(loss.T), loss, samples.network(8000, 2), axes="jk")


def test_typographic_minus_and_exponents():
    samples.assert_reads(table(-LOSS).replace("-", "\u2212"), -LOSS, kind="path_gain_db")
    assert_reads(table([[f"{value:.4E}".replace(".", ",") for value in row] for row in BARE], ";"))


def changed(rows, line, column, text):
    cells = np.array(rows, object)
    cells[line - 1, column - 1] = text
    return table(cells, ";")


FAULTS = {
    "axes=jk would fit": table(LOSS.T),
    "line 1 has 'North', expected the id of a station": table([["North", "South", "East"], *BARE]),
    "line 1 has 'BS3', expected the id of a station": table([["BS1", "BS2", "BS3"], *BARE], " "),
    "line 1 has 'bs7'": savetxt(delimiter=",", header="bs2,bs0,bs7"),
    "line 2 has 'eu0', expected the id of a user": changed(LABELLED, 2, 1, "eu0"),
    "line 4 has the user 'ue0' again": changed(LABELLED, 4, 1, "ue0"),
    "line 1 has the station 'bs0' again": changed(LABELLED, 1, 3, "bs0"),
    "lacks the user 'ue4'": table(LABELLED[:-1]),
    "lacks the station 'bs2'": table(row[:-1] for row in LABELLED),
    "'bs3' of line 1 has numbers": table([[*HEADER, "bs3"], *([*row, 99] for row in BODY)]),
    "line 7 has 'Total'": table([*LABELLED, ["Total", 1, 2, 3]]),
    "line 5 has 2 cells, expected 3": table([*BARE[:-1], BARE[-1][:2]]),
    "line 1 has 'n/a', expected a plain number": changed(BARE, 1, 1, "n/a"),
    "line 2 has '#N/A', expected a plain number": changed(BARE, 2, 1, "#N/A"),
    "line 3 has 'NaN'": changed(LABELLED, 3, 2, "NaN"),
    "line 3 has '104 dB'": changed(LABELLED, 3, 2, "104 dB"),
    "'1,234' on line 2 is ambiguous": changed(BARE, 2, 2, "1,234"),
    "has shape 5 x 6": table(BARE).replace(".", ","),
    "has 4 rows and 3 columns": table([HEADER[1:], *BARE[1:]]),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_named(cause):
    with pytest.raises(InvalidInputError, match=cause):
        read(FAULTS[cause])


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (table([["north", "south", "east"], *BARE], " "), "skipped as a title"),
        ("Path loss, campus, May\n\n" + table(BARE), "skipped as a title"),
        (table([[0, 1, 2], *BARE[1:]]), "counts up like a header"),
        (table([k, *row[1:]] for k, row in enumerate(BARE)), "counts up like labels"),
        (table([[*HEADER[1:], "who"], *([*row, "Ann"] for row in BARE)]), "does not hold the user ids"),
    ],
    ids=range(5),
)
def test_a_doubtful_reading_is_not_silent(text, doubt):
    assert doubt in read(text).warnings[0]


def test_labels_that_are_numbers_are_found_under_any_name():
    net = samples.network(["31", "17", "24"], 2)
    loss = samples.losses(3, 2)
    rows = [[user.id, *values] for user, values in zip(net.users, loss.tolist(), strict=True)]
    assert_reads(table([["tag", "bs0", "bs1"], *rows[::-1]]), loss, net)


def test_a_title_that_ends_in_a_number_is_not_a_header_of_ids():
    net = samples.network(K, ["1", "2", "3"])
    assert_reads("Slot,3\n" + table(BARE), LOSS, net)
