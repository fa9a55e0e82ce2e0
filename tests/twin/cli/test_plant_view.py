from types import SimpleNamespace

from rich.console import Console

from tests.twin.rig import Rig
from twin.bench.totals import DemoTotals
from twin.cli.reports.plant_view import live_view


def test_an_alarm_that_has_cleared_is_not_shown():
    rig = Rig()

    def screen():
        console = Console(width=130, height=40, force_terminal=True)
        daemon = SimpleNamespace(
            site=rig.twin.site, twin=rig.twin, latest=rig.last, forecast=None, url=""
        )
        plant = SimpleNamespace(plc=SimpleNamespace(drives={}))
        with console.capture() as drawn, live_view(console, "station") as show:
            show(daemon, plant, DemoTotals(rig.twin.site.model))
        return drawn.get()

    rig.tick({"A.fault": 1})
    (alarm,) = rig.memory.alarms
    assert alarm.message in screen()
    rig.tick({"A.fault": 0})
    (returned,) = rig.memory.alarms
    assert returned.message not in screen()
