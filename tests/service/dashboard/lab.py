"""A network whose decisions the test dictates, and ways to read the page."""

from dataclasses import dataclass, field
from pathlib import Path

import httpx
from playwright.sync_api import expect


@dataclass
class Lab:
    http: httpx.Client
    id: str
    shape: tuple[int, int] = field(init=False)

    @property
    def path(self):
        return f"/v1/networks/{self.id}"

    def put(self, stations=("west", "east"), users=("ann", "bob", "cy"), *, seats=2, placed=True):
        """Stations stand 100 m apart on the x axis, and users in rows of 16 to the north of them."""
        self.shape = len(users), len(stations)
        network = {
            "bandwidth_hz": 1e8,
            "base_stations": [
                {"id": name, "antennas": 64, "tx_power_dbm": 30, "max_streams": 2 * seats}
                | ({"position_m": [100 * j, 0]} if placed else {})
                for j, name in enumerate(stations)
            ],
            "users": [
                {"id": name, "antennas": 4, "streams": 2}
                | ({"position_m": [50 * (k % 16), 50 + 50 * (k // 16)]} if placed else {})
                for k, name in enumerate(users)
            ],
        }
        self.http.put(self.path, json=network).raise_for_status()

    def decide(self, *activation, blocked=(), slot=None, **extras):
        users, stations = self.shape
        losses = [[None if k in blocked else 100 + k % 7 + j for j in range(stations)] for k in range(users)]
        start = ",".join("" if station is None else str(station) for station in activation)
        query = {"algorithm": "fixed", "start": start} | ({} if slot is None else {"slot": slot})
        reply = self.http.post(f"{self.path}/slots", params=query, json={"path_loss_db": losses, **extras})
        return reply.raise_for_status().json()

    def open(self, page):
        page.goto(str(self.http.base_url.join(f"/#network={self.id}")))
        expect(page.locator("#connection")).to_have_text("Live")


def row(page, table, user):
    """The cells of a user's row in the timeline or the heat map."""
    header = page.get_by_role("rowheader", name=user, exact=True)
    cells = "td[data-slot]" if table == "timeline" else "td.share"
    return page.locator(f"#{table} tr").filter(has=header).locator(cells)


def number(text):
    return float(text.replace(",", ""))


def mark(page, user):
    return page.locator(f'#links [data-user="{user}"]')


def download(page, button):
    with page.expect_download() as started:
        page.get_by_role("button", name=button).click()
    return Path(started.value.path()).read_bytes()
