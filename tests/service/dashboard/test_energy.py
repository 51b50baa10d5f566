"""What the page shows of demand and sleep."""

import pytest
from playwright.sync_api import expect

from tests.service.dashboard.lab import number
from tests.support.api import post_slot
from tests.support.sleep import DAY_BPS, NETWORK, heard


def test_utilisation_sleep_and_watts_follow_the_decisions(page, lab):
    lab.http.put(lab.path, json=NETWORK).raise_for_status()
    decision = post_slot(lab.http, lab.path, {"reports": heard(ann=3e6)})
    lab.open(page)
    expect(page.locator("#loads .state")).to_have_text(["", "asleep", "asleep"])
    expect(page.locator("#loads .amount").first).to_have_text(f"{decision['utilisation'][0]:.0%}")
    expect(page.locator("#links .station.asleep")).to_have_count(2)
    expect(page.locator("#stations_asleep strong")).to_have_text("2")
    expect(page.locator("#power_w")).to_contain_text("the strongest cell with all awake")
    watts = number(page.locator("#power_w strong").inner_text())
    assert watts == pytest.approx(decision["power_w"], rel=0.01)

    post_slot(lab.http, lab.path, {"reports": heard(["west", "east"], ann=3 * DAY_BPS)})
    expect(page.locator("#loads .state")).to_have_text(["full", "", ""])
    expect(page.locator("#stations_asleep strong")).to_have_text("0")
