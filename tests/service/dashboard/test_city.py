"""The page on a network too large to draw whole."""

import re
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.city import city_network, city_reports, following
from cellswap_service.client import Client
from tests.service.dashboard.lab import download, mark

STATIONS, USERS = 300, 6000


@pytest.mark.parametrize(
    "placed", [True, pytest.param(False, marks=pytest.mark.slow)], ids=["map", "diagram"]
)
def test_a_city_says_what_it_leaves_out_and_any_user_can_be_found(page, lab, service, placed):
    rng = np.random.default_rng(0)
    sites = [
        {"id": f"cell{j}", "position_m": site if placed else None}
        for j, site in enumerate((rng.random((STATIONS, 2)) * 22_000).tolist())
    ]
    slot = replace(city_reports(STATIONS, USERS), positions_m=rng.integers(0, 22_000, (USERS, 2)))
    with closing(Client(service.url)) as client:
        client.put_network(lab.id, city_network(STATIONS, base_stations=sites))
        first = client.decide(lab.id, slot)
        lab.open(page)
        latest = client.decide(
            lab.id, replace(following(slot), users=[f"new{k}" for k in range(300)] + slot.users[300:])
        )

    expect(page.locator("#turnover .others")).to_have_text("and 344 more")
    expect(page.locator("#links-caption")).to_contain_text("Stations only" if placed else "Only the busiest")
    expect(page.locator("#links .site")).to_have_count(STATIONS * placed)
    expect(page.locator("#loads .amount").first).to_have_text(str(max(latest.load)))
    expect(page.locator("#loads .others")).to_have_text("and 44 more")
    expect(page.locator("#heatmap-caption")).to_contain_text("% of 2 slots")
    expect(page.get_by_label("Window")).to_have_value("10")
    assert page.locator("*").count() < 2 * USERS

    move = latest.handovers[-1]
    page.get_by_label("Find a user").fill(move.user)
    expect(page.locator("#links-caption")).to_contain_text(f"from {move.to}, handed over from {move.from_}")
    expect(mark(page, move.user)).to_have_count(1)
    expect(page.locator("#links .station .label")).to_have_text([move.to])
    stays = page.locator("#heatmap .selected .share")
    expect(stays).to_have_count(2)
    assert set(stays.all_inner_texts()) == {f"{move.from_} 50%", f"{move.to} 50%"}
    row = latest.users.index(move.user)
    expect(page.locator("#timeline .selected td[data-slot]")).to_have_text(
        [str(first.activation[row]), str(latest.activation[row])]
    )
    assert re.search(f"^{move.user},{move.to},0.5\r$", download(page, "Association CSV").decode(), re.M)
    assert len(download(page, "Activation CSV").splitlines()) == 3
    lab.http.delete(lab.path)
