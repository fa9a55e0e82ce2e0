"""A page in a real browser, which fails its test if it logs an error or leaks the token."""

import pytest
import pytest_asyncio
from playwright.async_api import expect

from tests.peers.support import PATIENCE, missing
from tests.twin.running import TOKEN, Device
from tests.twin.web.console.browser import CHROMIUM, chromium

expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture
def errors():
    """What the page has logged. A test removes those that it has provoked."""
    return []


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    if CHROMIUM is None:
        missing("Chromium is not installed")
    async with chromium() as browser:
        yield browser


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser, errors):
    # Neither the zone nor the language is the site's, and neither may show.
    page = await browser.new_page(
        viewport={"width": 1280, "height": 800}, timezone_id="America/Lima", locale="de-DE"
    )
    page.set_default_timeout(1000 * PATIENCE)
    addresses = []
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("request", lambda request: addresses.append(request.url.partition("#")[0]))
    yield page
    await page.close()
    assert errors == []
    assert [address for address in addresses if TOKEN in address] == []


@pytest.fixture
def device(mosquitto, monkeypatch):
    monkeypatch.setenv("HYDROTWIN_TOKEN", TOKEN)
    device = Device(mosquitto.port)
    assert device.subscribed.wait(PATIENCE)
    yield device
    device.close()
