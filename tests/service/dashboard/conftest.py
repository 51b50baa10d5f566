import shutil
import uuid

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.dashboard.lab import Lab
from tests.support.service import program

PATIENCE_MS = 180_000
"""Only a hang should reach this. On a busy machine, opening a route in the reference can take over 30 s."""


# Not for the session: Playwright keeps an event loop running, which other tests' asyncio.run would meet.
@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium-headless-shell") or program("chromium")  # The first is lighter.
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def context(browser):
    with browser.new_context(viewport={"width": 1440, "height": 1200}) as context:
        context.set_default_timeout(PATIENCE_MS)
        yield context


@pytest.fixture
def page(context):
    """A page that must raise nothing, break no security policy and ask nothing of another origin."""
    page = context.new_page()
    errors, messages, origins = [], [], set()
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("console", lambda message: messages.append(message.text))
    page.on("request", lambda request: origins.add(httpx.URL(request.url.removeprefix("blob:")).netloc))
    yield page
    page.close()
    assert errors == []
    assert [text for text in messages if not text.startswith("Failed to load resource")] == []
    assert len(origins) <= 1  # None, if the test was skipped for want of another program.


@pytest.fixture
def lab(service):
    with httpx.Client(base_url=service.url, timeout=300) as http:
        yield Lab(http, f"dashboard-{uuid.uuid4().hex}")
