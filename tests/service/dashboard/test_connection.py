"""The page follows the service through keys, outages, and networks that come, change and go."""

import os
import subprocess

import httpx
from playwright.sync_api import expect

from tests.service.dashboard.lab import Lab, download, row
from tests.support.service import program, running_service

KEY = "a-key-for-the-dashboard-test"
KEYS = {"CELLSWAP_API_KEYS": KEY}


def test_a_first_visit_a_key_and_an_outage(page, tmp_path):
    program("curl")
    connection = page.locator("#connection")
    with running_service(env=KEYS, data_dir=tmp_path) as first:
        page.goto(first.url)
        page.get_by_label("API key").fill("wrong")
        expect(page.get_by_text("refused that key")).to_be_hidden()
        page.keyboard.press("Enter")
        expect(page.get_by_text("refused that key")).to_be_visible()
        page.get_by_label("API key").fill(f" {KEY} ")
        page.keyboard.press("Enter")

        expect(page.get_by_role("heading", name="No networks yet")).to_be_visible()
        commands = page.locator("#first-network").inner_text()
        subprocess.run(["sh", "-ec", commands], env=os.environ | {"CELLSWAP_API_KEY": KEY}, check=True)
        expect(page.locator("#slot")).to_have_text("Slot 0")
        page.reload()
        assert b"ue0" in download(page, "Activation CSV")

    expect(connection).to_have_text("Connection lost")
    expect(page.get_by_role("alert")).to_contain_text("Trying again")
    expect(page.locator("#links .link")).to_have_count(3)

    with running_service("--port", str(httpx.URL(first.url).port), env=KEYS, data_dir=tmp_path):
        expect(connection).to_have_text("Live")
        subprocess.run(["sh", "-ec", commands], env=os.environ | {"CELLSWAP_API_KEY": KEY}, check=True)
        expect(row(page, "timeline", "ue0")).to_have_count(2)
        expect(page.get_by_role("alert")).to_have_count(0)


def test_slots_decided_while_the_browser_was_offline_appear_once(page, lab):
    lab.put()
    lab.decide(0, 0, 1)
    lab.open(page)
    page.context.set_offline(True)
    expect(page.locator("#connection")).to_have_text("Connection lost")
    lab.decide(0, 1, 1)
    page.context.set_offline(False)
    lab.decide(0, 0, 1)
    expect(page.locator("#connection")).to_have_text("Live")
    expect(row(page, "timeline", "bob")).to_have_text(["0", "1", "0"])


def test_a_replaced_network_is_matched_to_its_history_by_id(page, lab):
    lab.put()
    lab.decide(0, 0, 1)
    lab.open(page)
    lab.put(stations=("east", "north", "south"), users=("cy", "di", "ann"), seats=3)
    expect(page.locator("#notes")).to_contain_text("has been replaced")
    expect(page.locator("#loads .amount")).to_have_text(["4 / ?", "2 / 6"])

    lab.decide(0, 1, 2)
    expect(page.locator("#loads .name")).to_have_text(["east", "north", "south"])
    expect(page.locator("#notes")).to_be_hidden()
    expect(row(page, "timeline", "cy")).to_have_text(["0", ""])
    expect(row(page, "timeline", "di")).to_have_text(["", "1"])
    expect(row(page, "timeline", "ann")).to_have_text(["?", "2"])
    expect(row(page, "heatmap", "cy")).to_have_text(["100", "", ""])


def test_a_deleted_network_goes_and_one_made_again_starts_afresh(page, lab):
    Lab(lab.http, f"{lab.id}-other").put()
    lab.put()
    lab.decide(0, 0, 1, slot=50)
    lab.open(page)
    lab.http.delete(lab.path).raise_for_status()
    expect(page.get_by_role("heading", name=f"There is no network “{lab.id}”")).to_be_visible()
    expect(page.locator("#dashboard")).to_be_hidden()

    lab.put()
    lab.decide(1, 0, 0, slot=7)
    expect(row(page, "timeline", "ann")).to_have_text(["1"])

    # Too quickly for the page to see it missing, and with the same revision and slot number.
    lab.http.delete(lab.path).raise_for_status()
    lab.put()
    lab.decide(0, 1, 1, slot=7)
    expect(row(page, "timeline", "ann")).to_have_text(["0"])
    expect(row(page, "heatmap", "ann")).to_have_text(["100", ""])


def test_another_network_can_be_chosen_as_soon_as_it_exists(page, lab):
    lab.put()
    lab.decide(0, 0, 1)
    lab.open(page)
    other = Lab(lab.http, f"{lab.id}-other")
    other.put(users=["solo"])
    other.decide(1, slot=9)
    page.get_by_role("combobox", name="Network").select_option(other.id)
    expect(page.locator("#heatmap tbody th")).to_have_text(["solo"])
    assert page.url.endswith(f"#network={other.id}")
    page.go_back()
    expect(page.locator("#slot")).to_have_text("Slot 0")
