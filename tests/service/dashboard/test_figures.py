"""What the page shows of a network's decisions."""

import csv
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.service.dashboard.lab import download, mark, number, row
from tests.support.api import npy


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_a_new_decision_reaches_every_view(page, lab):
    lab.put()
    lab.open(page)
    expect(page.locator("#notes")).to_contain_text("Waiting for the first slot")
    lab.decide(0, 0, 1)
    decision = lab.decide(0, 1, 1)

    expect(page.locator("#slot")).to_have_text("Slot 1")
    expect(page.locator("#links .link")).to_have_count(3)
    expect(page.locator("#links .former-link")).to_have_count(1)
    expect(page.locator("#links .user:has(.ring)")).to_have_attribute("data-user", "bob")
    expect(page.locator("#handovers li")).to_have_text([re.compile("bob.*west.*→.*east")])
    expect(page.locator("#loads .amount")).to_have_text(["2 / 4", "4 / 4"])
    expect(page.locator("#loads .state")).to_have_text(["", "full"])
    expect(row(page, "timeline", "ann")).to_have_text(["0", ""])
    expect(row(page, "timeline", "bob")).to_have_text(["0", "1"])
    expect(row(page, "heatmap", "bob")).to_have_text(["50", "50"])
    expect(row(page, "heatmap", "cy")).to_have_text(["", "100"])
    rates = decision["rates_bps_hz"]
    expect(page.locator("#gain_percent strong")).to_have_text("none")
    charted = list(map(number, page.locator(".chart:visible:not(#gain_percent) strong").all_inner_texts()))
    expected = [100 * sum(rates), 100 * min(rates), 3, 0, decision["solver"]["elapsed_ms"]]
    assert charted == pytest.approx(expected, rel=0.01)


def test_the_unserved_are_crossed_and_listed_with_the_reason(page, lab):
    lab.put(users=("ann", "bob", "cy", "di"), seats=1)
    rates = lab.decide(0, 1, None, None, blocked=[3])["rates_bps_hz"]
    lab.open(page)
    expect(page.locator("#unserved li")).to_have_text(["cyno free capacity", "dino link to any station"])
    expect(page.locator("#links .cross")).to_have_count(2)
    expect(row(page, "timeline", "di")).to_have_text(["×"])  # noqa: RUF001
    lowest = page.locator("#lowest_served_mbps strong")
    assert number(lowest.inner_text()) == pytest.approx(100 * min(rates[:2]), rel=0.01)

    lab.decide(None, None, None, None, blocked=range(4))
    expect(lowest).to_have_text("none")


def test_the_map_is_to_scale_and_follows_the_positions_that_slots_carry(page, lab):
    lab.put()
    lab.decide(0, 0, 1)
    lab.open(page)

    def metres_from_west(user):
        west, east = (centre(station) for station in page.locator("#links .station rect").all())
        x, y = centre(mark(page, user).locator(".dot"))
        return [100 * offset / (east[0] - west[0]) for offset in (x - west[0], west[1] - y)]

    assert metres_from_west("bob") == pytest.approx([50, 50], abs=1)
    lab.decide(0, 0, 1, user_positions_m=[[0, 10], [-30, 80], [90, 20]])
    lab.decide(0, 0, 1)
    expect(page.locator("#slot")).to_have_text("Slot 2")
    assert metres_from_west("bob") == pytest.approx([-30, 80], abs=1)


def test_without_positions_stations_and_users_stand_in_two_columns(page, lab):
    lab.put(placed=False)
    lab.decide(0, 0, 1)
    lab.decide(1, 0, 1)
    lab.open(page)
    expect(page.locator("#links .diagram .link")).to_have_count(3)
    expect(page.locator("#links .former-link")).to_have_count(1)
    (stations_x,) = {round(centre(station)[0]) for station in page.locator("#links .station rect").all()}
    (users_x,) = {round(centre(dot)[0]) for dot in page.locator("#links .dot").all()}
    assert stations_x < users_x


def test_pausing_holds_a_slot_and_steps_over_gaps_in_the_numbers(page, lab):
    lab.put()
    for slot, bob in [(3, 0), (10, 0), (11, 1)]:
        lab.decide(0, bob, 1, slot=slot)
    lab.open(page)
    shown = page.locator("#slot")

    page.get_by_role("button", name="Pause").click()
    lab.decide(0, 1, 1)
    expect(page.locator("#solver")).to_contain_text("Newest: 12")
    expect(shown).to_have_text("Slot 11")
    page.get_by_role("button", name="Previous slot").click()
    expect(page.locator("#loads .amount")).to_have_text(["4 / 4", "2 / 4"])
    expect(page.locator("#heatmap-caption")).to_have_text("% of 2 slots")
    page.keyboard.press("ArrowLeft")
    expect(shown).to_have_text("Slot 3")
    expect(page.get_by_role("button", name="Previous slot")).to_be_disabled()
    page.get_by_role("button", name="Next slot").click()
    expect(shown).to_have_text("Slot 10")
    row(page, "timeline", "ann").nth(2).click()
    expect(shown).to_have_text("Slot 11")
    page.get_by_role("button", name="Resume").click()
    expect(shown).to_have_text("Slot 12")
    expect(page.locator("#handovers .earlier")).to_have_text([re.compile("bob.*slot 11")])


def test_the_timeline_scrolls_back_to_the_oldest_slot(page, lab):
    lab.put()
    for _ in range(40):
        lab.decide(0, 0, 1)
    lab.open(page)
    cells = row(page, "timeline", "ann")
    expect(cells.last).to_have_attribute("data-slot", "39")
    page.get_by_role("slider").fill("0")
    expect(cells.first).to_have_attribute("data-slot", "0")
    expect(cells.first).to_contain_class("shown")


def test_the_heat_map_and_the_downloads_cover_the_chosen_window(page, lab):
    lab.put()
    decisions = [lab.decide(0, int(slot >= 15), 1) for slot in range(20)]
    lab.open(page)
    bob = row(page, "heatmap", "bob")

    def served_csv(route, **query):
        return lab.http.get(f"{lab.path}/{route}", params=query, headers={"Accept": "text/csv"}).content

    page.get_by_label("Window").select_option("All slots")
    expect(bob).to_have_text(["75", "25"])
    page.get_by_label("Window").select_option("Last 10")
    expect(bob).to_have_text(["50", "50"])
    assert download(page, "Association CSV") == served_csv("association", last=10)
    page.get_by_label("Window").select_option("Range")
    page.get_by_label("From slot").fill("14")
    page.get_by_label("to slot").fill("18")
    expect(bob).to_have_text(["20", "80"])
    page.get_by_label("to slot").fill("2")
    expect(page.locator("#heatmap > p")).to_be_visible()

    assert download(page, "Activation CSV") == served_csv("slots")
    rates = csv.DictReader(download(page, "Rates CSV").decode().splitlines())
    assert [float(line["sum_rate_bps_hz"]) for line in rates] == pytest.approx(
        [sum(decision["rates_bps_hz"]) for decision in decisions]
    )


def test_the_activation_download_joins_the_pages_of_a_long_history(page, lab):
    users = [f"{k:é<100}" for k in range(200)]
    lab.put(users=users, seats=1)
    losses = np.full((60, *lab.shape), 100.0).tolist()
    query = {"axes": "tkj", "algorithm": "max_sinr"}
    lab.http.post(f"{lab.path}/slots", params=query, json={"path_loss_db": losses}).raise_for_status()
    assert "next" in lab.http.get(f"{lab.path}/slots", headers={"Accept": "text/csv"}).links
    lab.open(page)
    header, *rows = csv.reader(download(page, "Activation CSV").decode("utf-8-sig").splitlines())
    assert header == ["slot", *users]
    assert [line[0] for line in rows] == [str(slot) for slot in range(60)]


@pytest.mark.parametrize("placed", [True, False])
def test_markup_in_ids_shows_as_text(page, lab, placed):
    station, user = "<b>&amp;</b>", '"><img src=x id=injected>'
    lab.put(stations=(station, "__proto__"), users=(user, "constructor", "cy"), placed=placed)
    lab.decide(1, 1, 0)
    lab.decide(0, 1, None)
    lab.open(page)
    expect(page.locator("#loads .name")).to_have_text([station, "__proto__"])
    expect(page.locator("#handovers .name")).to_have_text([user, "__proto__", station])
    expect(row(page, "heatmap", user)).to_have_text(["50", "50"])
    page.locator("#timeline").get_by_role("rowheader", name=user).click()
    expect(page.locator("#links-caption")).to_contain_text(f"{user}: ")
    expect(page.locator("#injected, b")).to_have_count(0)


def test_the_gain_says_when_choosing_streams_is_in_it(page, lab):
    lab.put()
    rng = np.random.default_rng(0)
    # Each link has one path, so a second stream only wastes power.
    channel = 1e-5 * rng.normal(size=(3, 2, 4, 1)) * np.exp(2j * np.pi * rng.random((3, 2, 1, 64)))
    lab.open(page)
    for adapt, words in (("false", "Association alone"), ("true", "Includes choosing streams")):
        lab.http.post(f"{lab.path}/slots?adapt_streams={adapt}", content=npy(channel)).raise_for_status()
        expect(page.locator("#gain_percent .remark")).to_contain_text(words)
