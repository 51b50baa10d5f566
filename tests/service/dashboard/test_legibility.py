"""The page stays readable: many users, a narrow window, light and dark."""

import pytest
from playwright.sync_api import expect

from tests.service.dashboard.lab import mark, row

# The WCAG contrast of each text against the nearest background behind it. A canvas resolves CSS colours.
CONTRASTS = """(elements) => {
  const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const luminance = (colour) => {
    canvas.fillStyle = colour;
    canvas.fillRect(0, 0, 1, 1);
    const bytes = [...canvas.getImageData(0, 0, 1, 1).data];
    const [r, g, b] = bytes.map((byte) => ((byte / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const behind = (element) => {
    const colour = getComputedStyle(element).backgroundColor;
    return colour === "rgba(0, 0, 0, 0)" ? behind(element.parentElement) : colour;
  };
  return elements.filter((element) => element.textContent).map((element) => {
    const ratio = luminance(getComputedStyle(element).color) / luminance(behind(element));
    return [Math.max(ratio, 1 / ratio), element.outerHTML];
  });
}"""

OVERLAPS = """(elements) => {
  const boxes = elements.map((element) => element.getBoundingClientRect());
  const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  return boxes.filter((a, index) => boxes.slice(index + 1).some((b) => overlap(a, b))).length;
}"""


@pytest.mark.parametrize("width", [360, 1440])
def test_256_users_can_each_be_found_and_read(page, lab, width):
    lab.put([f"bs{j}" for j in range(16)], [f"ue{k}" for k in range(256)], seats=16)
    lab.decide(*(k % 16 for k in range(256)))
    page.set_viewport_size({"width": width, "height": 800})
    lab.open(page)
    expect(page.locator("#links .map .link")).to_have_count(256)
    expect(row(page, "heatmap", "ue0")).to_have_count(16)
    assert page.evaluate("document.documentElement.scrollWidth") <= width

    page.get_by_label("Layout").select_option("Diagram")
    labels = page.locator("#links .diagram .label")
    expect(labels).to_have_count(256 + 16)
    assert labels.evaluate_all(OVERLAPS) == 0

    page.get_by_label("Find a user").fill("ue255")
    expect(row(page, "timeline", "ue255")).to_have_text(["15"])
    for frame, part in [
        ("#links", mark(page, "ue255")),
        ("#timeline", row(page, "timeline", "ue255")),
        ("#heatmap", row(page, "heatmap", "ue255").first),
    ]:
        page.locator(frame).evaluate("(frame) => frame.scrollIntoView({ block: 'center' })")
        expect(part).to_be_in_viewport()


def test_names_on_the_map_keep_clear_of_each_other_and_keep_their_ends(page, lab):
    lab.put(users=[f"imsi-00101000000000{k}" for k in range(3)])
    lab.decide(0, 0, 1, user_positions_m=[[50, 50], [51, 50], [100, 1]])
    lab.open(page)
    labels = page.locator("#links .label")
    expect(labels).to_have_text([*(f"…101000000000{k}" for k in range(3)), "west", "east"])
    assert labels.evaluate_all(OVERLAPS) == 0


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_text_stands_out_on_every_colour_and_shade(page, lab, scheme):
    lab.put([f"bs{j}" for j in range(10)], [f"ue{k}" for k in range(11)], seats=11)
    for slot in range(10):
        lab.decide(*(k if slot <= k else 0 for k in range(10)), None)
    page.emulate_media(color_scheme=scheme)
    lab.open(page)
    expect(page.locator("#heatmap-caption")).to_have_text("% of 10 slots")
    texts = page.locator(".badge, td, th, h2, .heading p, .detail, button:enabled, #summary, #connection")
    contrast, element = min(texts.evaluate_all(CONTRASTS))
    assert contrast >= 4.5, element


def test_the_theme_follows_the_system_until_it_is_switched(page, lab):
    light, dark = "rgb(241, 243, 247)", "rgb(13, 17, 23)"
    lab.put()
    page.emulate_media(color_scheme="dark")
    lab.open(page)
    expect(page.locator("body")).to_have_css("background-color", dark)
    page.get_by_label("Switch between light and dark").click()
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", light)
