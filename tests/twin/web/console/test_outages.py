"""The page of outages follows the plant, and says how old its ranking is."""

import re

import pytest
from playwright.async_api import expect

from tests.twin.running import write_site
from tests.twin.web.console.support import console, forgive, region, visit
from twin.live import outage_worker as ranking

pytestmark = pytest.mark.asyncio(loop_scope="module")  # That of the browser.


async def test_the_ranking_follows_the_level(
    page, errors, device, mosquitto, tmp_path, monkeypatch
):
    monkeypatch.setattr(ranking, "PERIOD", 0.0)
    site_file = write_site(tmp_path, mosquitto.url, mode="monitor", tick="200ms")
    model = tmp_path / "station.inp"
    model.write_text(model.read_text().replace("Town ", "<b>Town "))
    device.values["level"] = 2.5  # At 25 L/s, that outlasts the horizon of 6 h.
    async with console(page, site_file):
        await visit(page, "Outages")
        await expect(region(page, "If a pump or source failed now")).to_contain_text(
            re.compile(r"From the state at \d\d:\d\d, \d+ s ago.*below 14.0\sm")
        )
        pumps, sources = region(page, "Pumps"), region(page, "Reservoirs and tanks")
        await expect(pumps).to_contain_text("Nobody is affected within 6 h")
        await expect(pumps.get_by_role("link")).to_have_text(["A", "B", "C"])
        await expect(sources.get_by_role("cell")).to_have_text(
            ["TowerTank", "At once", "<b>Town and 1 more", "2 of 2", "25.0"]
        )

        device.values["level"] = 1.0
        await expect(pumps.get_by_role("cell").nth(1)).to_have_text(
            re.compile(r"After 3 h \d+ min")
        )
        await expect(pumps.get_by_role("row").get_by_role("link").first).to_have_text("A")
        await pumps.get_by_role("link", name="A", exact=True).click()
        await expect(page).to_have_url(re.compile(r"#/pumps\?id=A$"))
    forgive(errors, "503")  # Until the first ranking is made.
