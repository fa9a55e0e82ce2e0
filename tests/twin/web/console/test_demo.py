"""The demo opens its console signed in, and its buttons break the plant for real."""

import os
import pty
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import httpx
import pytest
from fastapi import FastAPI
from playwright.async_api import expect

from simulators import TOWN, FaultKind, PlantSettings
from solver import read_inp
from tests.peers.support import until
from tests.twin.bench.support import HYDROTWIN
from tests.twin.running import TOKEN
from tests.twin.web.console.support import press, region, visit
from twin.bench.auto_site import auto_site
from twin.bench.inject import FaultInjector
from twin.bench.plant_builder import make_plant
from twin.cli.bench import browser as demo_browser

pytestmark = pytest.mark.asyncio(loop_scope="module")  # That of the browser.

COMPILING = 200  # Seconds; the engine may be new to this machine.


@pytest.fixture
def opened(tmp_path, monkeypatch):
    """Gives the address that the system's browser was asked to open, once it has been."""
    script, note = tmp_path / "browser.py", tmp_path / "address"
    script.write_text(f"import sys; open({str(note)!r}, 'w').write(sys.argv[1])")
    monkeypatch.setenv("BROWSER", f"{sys.executable} {script} %s")
    return lambda: note.exists() and note.read_text()


@contextmanager
def demo_on_a_terminal(shown: bytearray):
    ours, theirs = pty.openpty()

    def watch():
        with suppress(OSError):  # That is how a terminal says that its program has gone.
            while chunk := os.read(ours, 65_536):
                shown.extend(chunk)

    command = [HYDROTWIN, "demo", "--listen", "127.0.0.1:0", "--speed", "60", "--duration", "5h"]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            yield process
        finally:
            process.terminate()
            watcher.join()
            os.close(ours)


async def test_a_tripped_pump_alarms_and_is_acknowledged_and_repaired(page, opened, monkeypatch):
    monkeypatch.delenv("HYDROTWIN_TOKEN", raising=False)
    with demo_on_a_terminal(shown := bytearray()) as process:
        address = await until(opened, lambda: shown.decode(errors="replace"), COMPILING)
        url, _, token = address.partition("#token=")
        async with httpx.AsyncClient(base_url=url, trust_env=False, timeout=40) as stranger:
            assert (await stranger.post("demo/faults/pump_trips/inject")).status_code == 401
        await page.goto(address)
        now = page.locator(".answer").first
        await expect(now).to_contain_text("All normal")

        await press(page, "Trip a pump")
        await expect(now).to_contain_text("Duty reports a fault")
        await visit(page, "Alarms")
        alarm = region(page, "Active").get_by_role("listitem").filter(has_text="Duty reports")
        await expect(alarm).to_contain_text("High priority")
        await press(alarm, "Acknowledge")
        await expect(alarm).to_contain_text("acknowledged by operator")
        await expect(region(page, "Recent events")).to_contain_text("Alarm acknowledged")

        await press(page, "Reset Duty")
        await expect(alarm).to_have_count(0)
        await page.goto("about:blank")
    assert process.returncode == 0
    assert token.encode() not in shown and b"Traceback" not in shown


async def test_the_users_own_token_is_not_handed_to_the_browser(monkeypatch):
    addresses = []
    monkeypatch.setenv("BROWSER", "any")
    monkeypatch.setenv("HYDROTWIN_TOKEN", TOKEN)
    monkeypatch.setattr(demo_browser.webbrowser, "open", addresses.append)
    demo_browser.console_opener()("http://127.0.0.1:1")
    assert await until(lambda: addresses) == ["http://127.0.0.1:1/"]


async def test_a_burst_and_a_stuck_sensor_act_on_the_plant_until_they_are_repaired():
    site = auto_site(read_inp(TOWN), tick=60)
    plant, sound = (make_plant(site, PlantSettings(), lambda event: None) for _ in range(2))
    app = FastAPI()
    app.include_router(FaultInjector(site, plant).router())
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://demo") as web:

        async def post(path):
            return (await web.post(f"/demo/faults/{path}")).status_code

        assert [await post(f"{kind}/inject") for kind in ("burst", "sensor_stuck")] == [204, 204]
        for refused in ("burst/inject", "pump_trips/repair", "link_lost/inject"):
            assert await post(refused) == 409
        targets, stuck_at = (await web.get("/demo/faults")).json(), plant.readings["Ridge.level"]
        for each in (plant, sound):
            each.advance(600)
        assert (targets["sensor_stuck"], plant.readings["Ridge.level"]) == ("Ridge.level", stuck_at)
        assert plant.levels["Ridge"] < sound.levels["Ridge"] - 0.005

        assert await post("burst/repair") == 204
        assert not plant.has(FaultKind.BURST, targets["burst"])
