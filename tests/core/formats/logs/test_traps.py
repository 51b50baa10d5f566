"""Habits of phones, modems and clocks that would be misread without a word."""

import pytest

from cellswap import InvalidInputError
from tests.core.formats.logs.samples import plain
from tests.core.formats.logs.test_tools import opened, table

PAIRED = "time user pci rsrp n1_pci n1_rsrp"


def heard(log):
    return [next(iter(slot.values()))[1] for slot in plain(log)]


def warnings_of(log):
    return " ".join(warning for slot in log for warning in slot.warnings)


def by_time(header, times):
    """The values count the rows."""
    rows = [[*time, "a", cell, -70 - at - cell] for at, time in enumerate(times) for cell in (0, 20)]
    return opened(table(f"{header} user cell rsrp", rows))


def order_of(log):
    return [-70 - slot["0"] for slot in heard(log)]


def test_the_columns_of_lte_and_nr_fill_each_other_s_gaps():
    rows = [[0, "a", 7, 100, "", -85, ""], [0, "a", 7, "", 632628, "", -90], [0, "a", 8, 100, "", -95, ""]]
    log = opened(table("time user pci earfcn nrarfcn rsrp ssRsrp", rows))
    assert heard(log) == [{"7@100": -85, "7@632628": -90, "8": -95}]
    assert "ssRsrp" in log.summary


@pytest.mark.parametrize("mark", [-32768, 32767, 2**31, "2.147484e9", "2.15E+09"])
def test_a_value_that_stands_for_unavailable_is_no_link(mark):
    log = opened(table(PAIRED, [[0, "a", 7, -85, 8, -95], [1, "a", 7, -86, 8, mark]]))
    assert heard(log) == [{"7": -85, "8": -95}, {"7": -86}]


@pytest.mark.parametrize("mark", [65535, 2**28 - 1, 2**31, "NA", "--"])
def test_an_id_that_stands_for_unavailable_is_no_cell(mark):
    log = opened(table(PAIRED, [[0, "a", 7, -85, 8, -95], [1, "a", 7, -86, mark, -120]]))
    assert heard(log) == [{"7": -85, "8": -95}, {"7": -86}]


@pytest.mark.parametrize(("values", "is_padding"), [((-140, -140), True), ((-140, -101), False)])
def test_a_neighbour_0_that_is_always_at_the_floor_gets_a_warning(values, is_padding):
    log = opened(table(PAIRED, [[at, "a", 7, -85, 0, dbm] for at, dbm in enumerate(values)]))
    assert ("missing=-140" in warnings_of(log)) == is_padding


def test_a_modem_s_antennas_are_not_neighbours():
    log = opened(table("time user pci rsrp rsrp0 rsrp1 n1_pci n1_rsrp", [[0, "a", 7, -85, -84, -88, 8, -95]]))
    assert heard(log) == [{"7": -85, "8": -95}]


def test_the_carrier_0_beside_others_gets_a_warning():
    rows = [[0, "a", 7, 100, -85], [0, "a", 8, 0, -95]]
    assert "the carrier 0" in warnings_of(opened(table("time user pci earfcn rsrp", rows)))


def test_a_neighbour_on_another_carrier_that_is_not_given_gets_a_warning():
    log = opened(table("time user pci rsrp inter1_pci inter1_rsrp", [[0, "a", 7, -85, 8, -95]]))
    assert "another carrier" in warnings_of(log)


def test_an_id_that_is_split_into_site_and_cell_is_not_guessed():
    rows = [[0, "a", site, cell, -85 - site - cell] for site in (1, 2) for cell in (1, 2)]
    with pytest.raises(InvalidInputError, match="join them"):
        opened(table("time user enb_id cell_id rsrp", rows))


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("date time", [("2024-05-02", "00:01"), ("2024-05-01", "23:59")]),
        ("time", [("2024-05-01 10:00:00:900",), ("2024-05-01 10:00:00:100",)]),
        ("time", [("2024-05-01T10:00:01+02:00[Europe/Rome]",), ("2024-05-01T10:00:00+02:00[Europe/Rome]",)]),
    ],
)
def test_slots_come_in_the_order_of_time(header, times):
    log = by_time(header, times)
    assert (order_of(log), warnings_of(log)) == ([1, 0], "")


def test_times_that_start_again_each_day_get_a_warning():
    times = [(day, second) for day in ("2024-05-01", "2024-05-02") for second in (1, 2)]
    assert "start again each day" in warnings_of(by_time("date time", [*times[:2], (times[2][0], 1.5)]))


@pytest.mark.parametrize(("day", "is_doubted"), [("2024-10-27", True), ("2024-10-29", False)])
def test_the_end_of_summer_time_gets_a_warning(day, is_doubted):
    log = by_time("time", [(f"{day} 02:59:59",), (f"{day} 02:00:00",)])
    assert ("summer time" in warnings_of(log)) == is_doubted
