"""A console that does not show the present says so, and lets nobody act on what it shows."""

import threading

import pytest
from playwright.async_api import expect

from tests.twin.running import TOKEN, running, write_site
from tests.twin.web.console.support import forgive, visit
from twin.web.console import frame

pytestmark = pytest.mark.asyncio(loop_scope="module")  # One browser serves them all.


async def test_a_stalled_twin_and_a_lost_connection_are_shown_until_they_end(
    page, errors, device, mosquitto, tmp_path, free_port, monkeypatch, caplog
):
    site_file = write_site(tmp_path, mosquitto.url, tick="200ms", port=free_port())
    banner, liveness = page.locator("#banner"), page.locator(".liveness")
    hold = page.get_by_role("button", name="Hold")
    async with running(site_file) as (daemon, _):
        await page.goto(f"{daemon.url}/#token={TOKEN}")
        await visit(page, "Journal")
        await expect(hold).to_be_enabled()

        may_tick, tick = threading.Event(), daemon.twin.tick
        with monkeypatch.context() as patch:
            patch.setattr(frame, "LATE_SECONDS", 0.0)
            patch.setattr(daemon.twin, "tick", lambda *given: may_tick.wait() and tick(*given))
            try:
                await expect(banner).to_contain_text("Old data")
                await expect(hold).to_be_disabled()
            finally:
                may_tick.set()
        await expect(liveness).to_have_text("Live")

    await expect(banner).to_contain_text("Connection lost")
    await expect(banner).to_contain_text("This is the network as it was on")
    await expect(hold).to_be_disabled()
    assert "Connection lost" in await page.title()
    assert [r.message for r in caplog.records if r.name.startswith("uvicorn.error")] == []

    async with running(site_file):
        await expect(liveness).to_have_text("Live")
        await expect(hold).to_be_enabled()
        device.values = {"level": "nonsense", "running": "nonsense"}
        await expect(banner).to_contain_text("No readings")
        await page.goto("about:blank")
    forgive(errors, "net::ERR_")
