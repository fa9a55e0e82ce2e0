"""What programs that were written for the first release expect of the daemon."""

import asyncio

from tests.peers.support import until
from tests.twin.running import running, write_site
from twin.daemon import Daemon
from twin.messages import Trouble
from twin.site import load_site

ATTRIBUTES = """
site clock twin latest recent_events failure url routers pulse history outages planner forecast
sources is_stopping note request run stop
"""


class OldOutlet:
    troubles = (Trouble("opcua_server_failed", "mine", "it does not answer"),)
    given = None

    async def run(self, daemon):
        self.given = daemon
        await asyncio.Event().wait()


async def test_an_outlet_is_given_the_whole_interface_and_its_troubles_become_alarms(
    tmp_path, mosquitto
):
    site_file, outlet = write_site(tmp_path, mosquitto.url), OldOutlet()
    daemon = Daemon(load_site(site_file), outlets=[outlet])
    async with running(site_file, daemon=daemon):
        await until(lambda: any(alarm.subject == "mine" for alarm in daemon.alarms))
        assert [name for name in ATTRIBUTES.split() if not hasattr(outlet.given, name)] == []
        assert outlet.given.pulse.is_beating
