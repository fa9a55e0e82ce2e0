"""What an operator does in the console reaches the plant and the journal."""

import re

import pytest
from playwright.async_api import expect

from tests.peers.support import until
from tests.twin.running import TOKEN, running, ticks, write_site
from tests.twin.web.console.support import console, forgive, press, region, visit
from twin.web.tokens import digest

pytestmark = pytest.mark.asyncio(loop_scope="module")  # One browser serves them all.


async def test_a_command_waits_for_approval_and_is_journalled_with_its_reason(
    page, device, mosquitto, tmp_path
):
    site_file = write_site(tmp_path, mosquitto.url, mode="advise", tick="200ms")
    async with console(page, site_file) as (daemon, _):
        assert TOKEN not in page.url
        await expect(page.locator(".answers")).to_contain_text("All normal")
        device.values["level"] = 1.5
        proposal = page.locator(".proposal")
        await expect(proposal).to_contain_text("Start A")
        await expect(proposal).to_contain_text("Tower level is below 2 m")
        assert device.sent("run") == []

        await press(page, "Approve")
        assert await until(lambda: device.sent("run")) == [1]
        await expect(region(page, "Pumps").get_by_role("row").nth(1)).to_contain_text("Running")
        await expect(page.locator(".answer").last).to_contain_text("Confirmed, approved by")

        device.values["level"] = 3.5
        await expect(proposal).to_contain_text("Stop A")
        await press(page, "Reject")
        await visit(page, "Journal")
        rows = region(page, "Journal").get_by_role("row")
        start, stop = (rows.filter(has_text=re.compile(verb)) for verb in ("Start A", "Stop A"))
        await expect(stop).to_contain_text("Rejected by operator")
        await expect(start).to_contain_text("LT read 1.50 m")
        await ticks(daemon)
        assert device.sent("run") == [1]


async def test_nothing_changes_without_a_token_and_a_hold_stops_commands(
    page, errors, device, mosquitto, tmp_path
):
    site_file = write_site(tmp_path, mosquitto.url, tick="200ms")
    async with console(page, site_file, token=None) as (daemon, _):
        await visit(page, "Journal")
        await press(page, "Hold")
        dialog = page.get_by_role("dialog")
        for token, answer in [("not-the-token-at-all", "not valid"), (TOKEN, "Nothing has been")]:
            await dialog.get_by_label("Token").fill(token)
            await press(dialog, "Sign in")
            await expect(page.get_by_text(answer)).to_be_visible()
        assert daemon.latest.memory.links["A"].held_by is None

        await press(page, "Hold")
        await expect(region(page, "Masters")).to_contain_text("Held by operator")
        device.values["level"] = 1.5
        await expect(region(page, "Journal")).to_contain_text("Did not start A")
        assert device.sent("run") == []
        await press(page, "Release")
        assert await until(lambda: device.sent("run")) == [1]
    forgive(errors, "401")


async def test_a_link_is_handed_back_and_taken_over_and_says_who_runs_it(
    page, device, mosquitto, tmp_path
):
    async with console(page, write_site(tmp_path, mosquitto.url, tick="200ms")) as (daemon, _):
        await expect(region(page, "Pumps")).to_contain_text("Run by the twin")
        await visit(page, "Pumps")
        await press(page, "Hand back")
        now = region(page, "Now")
        await expect(now).to_contain_text("Run by its PLC")
        await expect(now).to_contain_text(re.compile(r"Since \d+:\d+: operator has handed A back"))
        device.values["level"] = 1.5
        await ticks(daemon)
        assert device.sent("run") == []
        await press(page, "Take over")
        await expect(now).to_contain_text("Run by the twin")
        assert await until(lambda: device.sent("run")) == [1]


async def test_an_alarm_is_shelved_and_the_overview_does_not_hide_that(
    page, device, mosquitto, tmp_path
):
    fault = 'TRIP = { source = "radio", address = "trip", element = "A", quantity = "fault" }'
    device.values["trip"] = 1
    async with console(page, write_site(tmp_path, mosquitto.url, tick="200ms", more=fault)):
        now, ahead = (page.locator(".answer").nth(index) for index in (0, 1))
        await expect(now).to_contain_text("A reports a fault")
        await visit(page, "Alarms")
        await press(page, "Shelve 1 h")
        await expect(region(page, "Shelved")).to_contain_text("shelved by operator until")

        await visit(page, "Overview")
        await expect(now).to_contain_text("1 alarm shelved")
        await expect(now).not_to_contain_text("All normal")
        # The tower drains past where the tripped pump would be started, and the forecast knows.
        await expect(ahead).to_contain_text("No violation forecast")
        await expect(page.locator("main")).not_to_contain_text("A starts")

        await visit(page, "Alarms")
        await press(page, "Unshelve")
        await expect(region(page, "Active")).to_contain_text("A reports a fault")


async def test_from_afar_a_viewer_may_look_and_an_operator_acts_under_their_name(
    page, errors, device, mosquitto, tmp_path
):
    users = "".join(
        f'\n[http.users.{name}]\nrole = "{role}"\ntoken_sha256 = "{digest(name * 8)}"'
        for name, role in {"vera": "viewer", "otto": "operator"}.items()
    )
    site_file = write_site(tmp_path, mosquitto.url, tick="200ms", more=users)
    site_file.write_text('http.hosts = ["control-room.test"]' + site_file.read_text())

    async def sign_in(name):
        await page.get_by_label("Token").fill(name * 8)
        await page.keyboard.press("Enter")

    async with running(site_file) as (daemon, _):
        await page.goto(daemon.url.replace("127.0.0.1", "control-room.test"))
        await expect(page.get_by_role("dialog")).to_be_visible()
        assert "Tower" not in await page.content()
        await sign_in("vera")
        await expect(page.locator(".tank")).to_contain_text("Tower")
        await expect(page.locator("#masthead")).to_contain_text("Read only")

        await visit(page, "Journal")
        await press(page, "Hold")
        await sign_in("otto")
        await expect(page.locator("#masthead")).to_contain_text("otto")
        assert daemon.latest.memory.links["A"].held_by is None
        await press(page, "Hold")
        await expect(region(page, "Masters")).to_contain_text("Held by otto")
        await page.goto("about:blank")
    forgive(errors, "401", "403")
