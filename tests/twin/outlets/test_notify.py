"""Apprise, against a webhook."""

import asyncio
import json
from contextlib import closing

import pytest

from tests.peers.support import until
from tests.peers.web import WebServer
from tests.twin.rig import Rig
from tests.twin.running import OPERATOR, reloadable, running, ticks, write_site
from twin.daemon import Daemon
from twin.errors import InputError
from twin.outlets import make_outlets, notify
from twin.site import load_site
from twin.storage.journal import read_events

pytestmark = pytest.mark.usefixtures("token_and_engine")

SECRET = "s3cret-of-the-hook"
RECIPIENTS = """
[alarms]
tank_low = { on_delay = "0s", off_delay = "0s" }
notify_failed = { on_delay = "0s", priority = "low" }
[notify]
duty = { url = { env = "DUTY_URL" }, priority = "high" }
chief = { url = { file = "chief.url" }, priority = "high", after = "1s" }
"""


class Hook:
    def __init__(self):
        self.is_down, self.heard = False, {"duty": [], "chief": []}

    def __call__(self, path, _, body):
        who = path.split("/")[1]
        if self.is_down and who == "duty":
            return 503, SECRET.encode()
        self.heard[who].append(json.loads(body))
        return 200, b""


@pytest.fixture
def hook(tmp_path, monkeypatch):
    for name in ("REST", "MIN_WAIT", "MAX_WAIT"):
        monkeypatch.setattr(notify, name, 0.05)
    with closing(WebServer(hook := Hook())) as server:
        monkeypatch.setenv("DUTY_URL", f"json://{server.address}/duty/{SECRET}")
        (tmp_path / "chief.url").write_text(f"json://{server.address}/chief/{SECRET}\n")
        yield hook


async def test_a_message_is_retried_while_the_alarm_escalates(
    tmp_path, mosquitto, device, hook, caplog
):
    caplog.set_level("DEBUG", "twin")
    hook.is_down, device.values = True, {"level": 0.1, "running": 1}
    async with running(write_site(tmp_path, mosquitto.url, more=RECIPIENTS)) as (daemon, _):
        (escalated,) = await until(lambda: hook.heard["chief"])
        await until(lambda: any(a.kind == "notify_failed" for a in daemon.latest.memory.alarms))
        hook.is_down = False
        await until(lambda: hook.heard["duty"])
        device.values["level"] = 2.5
        await until(lambda: len(hook.heard["duty"]) == 2)
    raised, returned = hook.heard["duty"]
    assert (raised["title"], raised["type"]) == (
        "hydrotwin: HIGH alarm: tank low, Tower",
        "failure",
    )
    assert "Tower is at 0.1 m" in raised["message"]
    assert "nobody has acknowledged it" in escalated["message"]
    assert returned["type"] == "success"
    events = read_events(tmp_path / "data", 1000)
    told = [(e.kind, e.subject) for e in events.values() if e.kind.startswith("notification")]
    assert told.count(("notification_failed", "duty")) == 1
    assert ("notification_sent", "chief") in told
    assert SECRET not in caplog.text + str(events)


async def test_a_daemon_given_no_outlets_tells_nobody(tmp_path, mosquitto, device, hook):
    device.values = {"level": 0.1, "running": 1}
    site = write_site(tmp_path, mosquitto.url, more=RECIPIENTS)
    async with running(site, daemon=Daemon(load_site(site))) as (daemon, _):
        await until(lambda: daemon.latest.memory.alarms)
        await ticks(daemon, 10)
    assert hook.heard == {"duty": [], "chief": []}


@pytest.mark.parametrize(
    ("url", "message"),
    [
        (f"json://127.0.0.1/{SECRET}", "a secret is never written here"),
        ({"env": "NOT_SET_ANYWHERE"}, "is not set"),
        ({"env": "DUTY_URL"}, "is not one URL that Apprise knows"),
    ],
)
def test_a_url_that_will_not_do_is_refused_without_being_shown(monkeypatch, caplog, url, message):
    monkeypatch.setenv("DUTY_URL", f"pigeon://{SECRET}")
    with pytest.raises(InputError, match=rf"notify\.duty\.url: .*{message}") as refusal:
        make_outlets(Rig(notify={"duty": {"url": url}}).twin.site)
    assert SECRET not in str(refusal.value) + caplog.text


async def test_a_command_that_awaits_approval_reaches_people_each_time(
    tmp_path, mosquitto, device, hook
):
    more = '[notify]\nduty = { url = { env = "DUTY_URL" } }'
    async with running(write_site(tmp_path, mosquitto.url, "advise", more=more)) as (daemon, api):
        for level, words in ((1.5, "start A"), (3.5, "stop A"), (1.5, "start A")):
            hook.heard["duty"].clear()
            device.values["level"] = level
            await until(lambda words=words: f"asks for approval to {words}" in str(hook.heard))
            (command,) = daemon.latest.memory.commands
            await api.post(f"/commands/{command.id}/approve", headers=OPERATOR)
            await until(lambda: not daemon.alarms and not daemon.latest.memory.commands)


@pytest.mark.parametrize("from_the_start", [False, True])
async def test_ticks_that_keep_failing_tell_people(
    tmp_path, mosquitto, device, hook, from_the_start
):
    more = '[alarms.tick_failed]\noff_delay = "0s"\n[notify]\nduty = { url = { env = "DUTY_URL" } }'
    site = load_site(path := write_site(tmp_path, mosquitto.url, more=more))
    daemon = Daemon(site, outlets=make_outlets(site))
    task = asyncio.create_task(daemon.run())
    try:
        if not from_the_start:
            await until(lambda: daemon.latest and daemon.latest.memory.links["A"].master == "twin")
        daemon.twin.tick = None
        (message,) = await until(lambda: hook.heard["duty"])
        assert message["title"] == "hydrotwin: HIGH alarm: tick failed, twin"
        changes = read_events(path.parent / "data", 1, kind="master_changed").values()
        assert [each.details["master"] for each in changes] == ["plc"] * (not from_the_start)
        del daemon.twin.tick
        await until(lambda: "Back to normal" in str(hook.heard["duty"]))
    finally:
        daemon.stop()
        await task


async def test_a_reload_tells_nobody_twice_and_a_new_recipient_at_once(
    tmp_path, mosquitto, device, hook
):
    chief = 'chief = { url = { file = "chief.url" }, priority = "high", after = "1s" }'
    device.values = {"level": 0.1, "running": 1}
    site = write_site(tmp_path, mosquitto.url, more=RECIPIENTS.replace(chief, ""))
    async with reloadable(site) as (daemon, _):
        await until(lambda: hook.heard["duty"])
        site.write_text(site.read_text() + chief)
        await daemon.reload("ada")
        await until(lambda: hook.heard["chief"])
    assert len(hook.heard["duty"]) == 1
