"""The dashboard, the reference and the API behind nginx, as docs/deployment.md sets it up."""

import re

import httpx
import pytest
from playwright.sync_api import expect

from tests.deployment.stack import ROOT, running_proxy
from tests.service.dashboard.lab import mark
from tests.support.api import losses


@pytest.fixture
def published(service, tmp_path):
    (lines,) = re.findall(r"```text\n(location .*?)```", (ROOT / "docs/deployment.md").read_text(), re.DOTALL)
    # nginx would redirect to the prefix with its slash. Other proxies pass the request on.
    no_redirect = "location = /cellswap { rewrite ^ /cellswap/ last; }\n"
    edits = {"location / {\n        proxy_pass http://cellswap;": no_redirect + lines}
    with running_proxy(tmp_path, [service.url] * 2, edits=edits) as port:
        yield f"http://127.0.0.1:{port}/cellswap"


@pytest.mark.parametrize("slash", ["/", ""])
def test_the_dashboard(page, lab, published, slash):
    lab.put()
    page.goto(f"{published}{slash}#network={lab.id}")
    expect(page.locator("#connection")).to_have_text("Live")
    lab.decide(0, 1, 1)
    expect(mark(page, "ann")).to_be_attached()
    assert page.get_by_role("link", name="API").evaluate("link => link.href") == f"{published}/docs"


def test_the_reference_can_be_tried(context, published):
    page = context.new_page()
    page.goto(f"{published}/docs")
    page.get_by_text("/healthz", exact=True).click()
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response("**/healthz") as tried:
        page.get_by_role("button", name="Execute").click()
    assert (tried.value.url, tried.value.status) == (f"{published}/healthz", 200)


def test_location_and_link_can_be_followed(lab, published):
    lab.put()
    lab.decide(0, 1, 1)
    with httpx.Client(base_url=published, timeout=60) as http:
        posted = http.post(f"{lab.path}/slots", json=losses(0, 3, 2))
        assert http.get(posted.url.join(posted.headers["location"])).json() == posted.json()
        first = http.get(f"{lab.path}/slots?limit=1")
        assert http.get(first.url.join(first.links["next"]["url"])).json()["items"] == [posted.json()]
