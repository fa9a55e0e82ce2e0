"""Who is told of which alarm, and when."""

from tests.twin.rig import Rig
from twin.outlets.notices import Notices
from twin.tick.state.messages import HealthIssue

TRIP, MENDED = {"A.fault": 1}, {"A.fault": 0}


class Listener:
    def __init__(self, **keys):
        self.rig = Rig(notify={"duty": {"url": {"env": "UNUSED"}} | keys})
        site = self.rig.twin.site
        self._notices = Notices(site, site.notify["duty"])

    def hears(self, values=None, **options) -> str:
        self.rig.tick(values, **options)
        if (notice := self._notices.due(self.rig.memory.alarms, self.rig.now)) is None:
            return ""
        self._notices.delivered(notice, self.rig.now)
        return "\n".join(self._notices.words(notice))


def test_an_alarm_is_told_once_and_so_is_its_return():
    duty = Listener()
    assert duty.hears(TRIP) == (
        "hydrotwin: HIGH alarm: link fault, A\nHIGH: A reports a fault\n"
        "Since Mon 05 Jan 00:00 UTC. Find the trip at the panel, and see that a standby runs."
    )
    assert not duty.hears(after=7200)
    assert "Back to normal: A reports a fault" in duty.hears(MENDED)
    assert not duty.hears()


def test_it_escalates_and_repeats_only_while_nobody_acknowledges():
    chief = Listener(after="10m", repeat="30m")
    assert not chief.hears(TRIP) + chief.hears(after=599)
    assert "nobody has acknowledged it" in chief.hears()
    assert not chief.hears(after=1799)
    assert chief.hears()
    chief.rig.ask("acknowledge", chief.rig.memory.alarms[0].id)
    assert not chief.hears(after=3600)


def test_an_alarm_answered_in_time_never_escalates():
    chief = Listener(after="10m")
    chief.hears(TRIP)
    chief.rig.ask("acknowledge", chief.rig.memory.alarms[0].id)
    assert not chief.hears(after=3600) + chief.hears(MENDED)


def test_one_that_comes_back_from_the_shelf_is_told_again():
    duty = Listener()
    duty.hears(TRIP)
    duty.rig.ask("shelve", duty.rig.memory.alarms[0].id, 600)
    assert not duty.hears(after=500)
    assert "HIGH alarm" in duty.hears(after=100)


def test_chatter_is_told_once_a_quarter_hour():
    duty = Listener()
    heard = [duty.hears(values, after=10) for values in [TRIP, MENDED] * 80]
    assert [text[11:15] for text in heard if text] == ["HIGH", "Back", "HIGH", "Back"]


def test_a_flood_is_one_short_message_without_what_is_below_the_recipients_priority():
    duty = Listener()
    troubles = [HealthIssue("notify_failed", f"n{i}", "x\x1b[2J") for i in range(40)]
    heard = duty.hears(TRIP, troubles=[*troubles, HealthIssue("tick_slow", "twin", "slow")])
    assert heard.startswith("hydrotwin: HIGH alarm: link fault, A, and 40 more\n")
    assert heard.endswith("And 31 more.")
    assert "\x1b" not in heard
