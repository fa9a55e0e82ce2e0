import pytest
from playwright.async_api import expect

from tests.peers.support import until
from tests.twin.running import write_site
from tests.twin.web.console.support import console, forgive, region, visit

pytestmark = pytest.mark.asyncio(loop_scope="module")  # That of the browser.

PLANNING = '[planning]\ntime_limit = "0.5s"\nevery = "2s"\npumps.A.follow = true\n'
TARIFF = f"\n[PATTERNS]\nday {'0.1 0.3 ' * 12}\n[ENERGY]\nGlobal Price 1\nGlobal Pattern day\n"


async def test_the_plan_is_drawn_over_the_tariff_until_it_is_left(
    page, errors, tmp_path, mosquitto, device
):
    site = write_site(tmp_path, mosquitto.url, more=PLANNING)
    with (tmp_path / "station.inp").open("a") as model:
        model.write(TARIFF)
    async with console(page, site) as (daemon, _):
        await until(lambda: daemon.planner.latest, seconds=120)
        await visit(page, "Plan")
        summary = region(page, "Pump plan")
        await expect(summary).to_contain_text("The pumps follow this plan.")
        await expect(summary).to_contain_text("at equal final storage")
        await expect(page.get_by_role("img", name="Tariff of A")).to_contain_text("0.30")
        await expect(
            page.get_by_role("img", name="Runs of A").locator(".run").first
        ).to_be_attached()
        await expect(page.get_by_role("img", name="Planned level of Tower")).to_be_visible()

        device.values["level"] = 0.8
        await expect(summary).to_contain_text("No plan keeps every limit")
        await expect(summary).to_contain_text("Tower goes below its band")
    forgive(errors, "503")
