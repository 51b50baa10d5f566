"""The page on an open network: users who come and go, the gain, ping-pongs and load with no quota."""

import re
from statistics import geometric_mean

import pytest
from playwright.sync_api import expect

from tests.service.dashboard.lab import mark, number, row

WEST, EAST = {"west": 20, "east": 3}, {"west": 3, "east": 20}


def open_network(lab, **station):
    stations = [{"id": name, "position_m": [x, 0], **station} for name, x in (("west", 0), ("east", 100))]
    network = {"bandwidth_hz": 2e7, "multiplexing": "time", "default_user": {}, "base_stations": stations}
    lab.http.put(lab.path, json=network).raise_for_status()


def report(lab, heard, positions=None, **query):
    reports = [
        {"user": user, "sinr_db": links, "position_m": (positions or {}).get(user)}
        for user, links in heard.items()
    ]
    return (
        lab.http.post(f"{lab.path}/slots", params=query, json={"reports": reports}).raise_for_status().json()
    )


def test_users_come_and_go(page, lab):
    open_network(lab)
    lab.open(page)
    report(lab, {"ann": WEST, "bob": EAST, "cy": EAST}, {"ann": [0, 50], "bob": [100, 50]})
    expect(page.locator("#links-caption")).to_have_text("1 user without a position left out")
    before = mark(page, "bob").get_attribute("transform")

    report(lab, {"bob": EAST, "<b>di": WEST})
    expect(page.locator("#turnover li")).to_have_text(["<b>dicame", "annwent", "cywent"])
    expect(page.locator("#summary")).to_contain_text("open, 2 users")
    expect(page.locator("#users .remark")).to_have_text("1 came, 2 went")
    expect(mark(page, "bob")).to_have_attribute("transform", before)
    expect(row(page, "timeline", "<b>di")).to_have_text(["", "0"])
    expect(row(page, "heatmap", "ann")).to_have_text(["50", ""])

    report(lab, {})
    expect(page.locator("#users strong")).to_have_text("0")
    expect(page.locator("#links .user")).to_have_count(0)


def test_a_return_within_ten_slots_is_a_ping_pong(page, lab):
    open_network(lab)
    for slot in range(12):
        report(
            lab, {"slow": EAST if slot else WEST, "quick": EAST if slot > 1 else WEST}, algorithm="max_sinr"
        )
    lab.open(page)
    report(lab, {"slow": WEST, "quick": WEST}, algorithm="max_sinr")
    expect(page.locator("#ping_pongs .remark")).to_have_text("of 2 handovers")
    expect(page.locator("#ping_pongs strong")).to_have_text("1")
    expect(page.locator("#handovers li:has(.ping-pong)")).to_have_text([re.compile("quick")])


@pytest.mark.parametrize(
    ("station", "amounts"), [({}, ["4", "2"]), ({"max_streams": 400}, ["4 / 400", "2 / 400"])]
)
def test_gain_throughput_and_load(page, lab, station, amounts):
    open_network(lab, **station)
    heard = {f"ue{k}": {"west": 20, "east": 19 if k < 2 else -10} for k in range(6)}
    strongest = report(lab, heard, algorithm="max_sinr")["rates_bps_hz"]
    rates = report(lab, heard, utility="proportional_fair")["rates_bps_hz"]
    lab.open(page)
    expect(page.locator("#loads .amount")).to_have_text(amounts)
    shares = page.locator("#loads .bar").evaluate_all(
        "(bars) => bars.map((bar) => bar.style.getPropertyValue('--share'))"
    )
    assert shares == ["1", "0.5"]
    gain = 100 * (geometric_mean(rates) / geometric_mean(strongest) - 1)
    assert number(page.locator("#gain_percent strong").inner_text()) == pytest.approx(gain, rel=0.01)
    assert number(page.locator("#throughput_mbps strong").inner_text()) == pytest.approx(
        20 * sum(rates), rel=0.01
    )


def test_present_users_come_first_with_their_rate_while_present(page, lab):
    open_network(lab)
    report(lab, {"gone": WEST})
    report(lab, {"gone": WEST, "late": {}})
    report(lab, {"gone": WEST})
    (rate,) = report(lab, {"late": EAST})["rates_bps_hz"]
    lab.open(page)
    names, rates = page.locator("#heatmap tbody th"), page.locator("#heatmap td:nth-last-child(2)")
    expect(names).to_have_text(["late", "gone"])
    expect(page.locator("#heatmap .absent th")).to_have_text(["gone"])
    expect(page.locator("#heatmap-caption")).to_have_text("% of 4 slots; Mbit/s while present")
    assert list(map(number, rates.all_inner_texts())) == pytest.approx([10 * rate, 20 * rate], rel=0.01)

    page.get_by_label("Window").select_option("all")
    expect(page.locator("#heatmap-caption")).to_have_text("% of 4 slots; Mbit/s while served")
    assert number(rates.inner_text()) == pytest.approx(20 * rate, rel=0.01)


def test_the_gain_is_a_mean_over_the_slots_and_says_whose_it_is(page, lab):
    open_network(lab)
    crowded = {f"ue{k}": {"west": 20, "east": 19} for k in range(6)}
    gains = [
        report(lab, heard, utility="proportional_fair")["solver"]["gain"]
        for heard in (crowded, {"ann": WEST, "bob": EAST})
    ]
    assert gains[0] > 0.5 > gains[1]
    report(lab, crowded, algorithm="max_sinr")
    lab.open(page)
    expect(page.locator("#gain_percent .remark")).to_have_text(
        re.compile("mean of 2 slots.*own figure on the slot decided.*Association alone")
    )
    mean = 100 * (geometric_mean(1 + gain for gain in gains) - 1)
    assert number(page.locator("#gain_percent strong").inner_text()) == pytest.approx(mean, rel=0.01)
