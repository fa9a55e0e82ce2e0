"""An operator runs a what-if on the page."""

import pytest
from playwright.async_api import expect

from tests.peers.support import until
from tests.twin.running import write_site
from tests.twin.web.console.support import console, forgive, press, region, visit

pytestmark = pytest.mark.asyncio(loop_scope="module")

MARKUP = "<b>Quay</b>"


async def test_edits_are_typed_run_and_mended(page, errors, device, mosquitto, tmp_path):
    site_file = write_site(tmp_path, mosquitto.url, mode="monitor", tick="200ms")
    model = tmp_path / "station.inp"
    model.write_text(model.read_text().replace("Quay", MARKUP))
    async with console(page, site_file, token=None) as (daemon, _):
        await until(lambda: daemon.forecast)
        await visit(page, "What if")
        first, second = (page.get_by_role("group", name=f"Edit {n}") for n in (1, 2))
        await press(page, "Add an edit")
        await second.get_by_role("combobox").first.select_option("close")
        link = second.get_by_role("combobox", name="Pipe or valve", exact=True)
        await link.press_sequentially("Bran")
        clock = page.locator("#masthead time")
        await expect(clock).not_to_have_text(await clock.text_content())  # A frame was drawn.
        await page.keyboard.type("c")
        await expect(second.locator("datalist option")).to_have_attribute("value", "Branch")
        await second.get_by_label("From").fill("90 min")
        await second.get_by_label("For", exact=True).fill("an hour")
        await first.get_by_role("button", name="Remove").click()
        await expect(first.get_by_label("From")).to_have_value("90 min")

        refusal = page.locator(".edits .refusal")
        await press(page, "Run")
        await expect(refusal).to_have_text("Edit 1: give a duration such as 30m or 2h")
        await first.get_by_label("For", exact=True).fill("1h")
        await press(page, "Run")
        await expect(refusal).to_contain_text("'Branc'; did you mean 'Branch'?")
        forgive(errors, "422")

        await first.get_by_role("combobox", name="Pipe or valve", exact=True).fill("Branch")
        await press(page, "Add an edit")
        await second.get_by_role("combobox").first.select_option("fire")
        await second.get_by_label("Junction").fill("Town")
        await second.get_by_label("Flow (L/s)").fill("10")
        await second.get_by_label("For", exact=True).fill("30m")
        await page.keyboard.press("Enter")
        summary = region(page, "First violation")
        await expect(summary).to_contain_text(f"After 1 h 30 min{MARKUP} is below service pressure")
        await expect(region(page, "Customers")).to_contain_text("1 node below service pressure")
        await expect(region(page, "Edits applied")).to_contain_text("Draws 18.0 m³")
        await expect(region(page, "Worst nodes").get_by_role("link")).to_have_text(MARKUP)
        lines = region(page, "Tank level").locator(".plot path")
        assert len({await line.get_attribute("d") for line in await lines.all()}) == 2

        await visit(page, "Map")
        await visit(page, "What if")
        await expect(second.get_by_label("Junction")).to_have_value("Town")
        await second.get_by_label("Flow (L/s)").fill("20")
        await expect(page.locator(".what-if .chip")).to_have_text(
            "The edits have changed: run again"
        )
