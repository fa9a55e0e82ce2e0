"""Decides what one recipient is to be told of the alarms, and words it. It does no I/O."""

from collections.abc import Sequence
from typing import NamedTuple

from twin.site import Site
from twin.site.alarm_kinds import Priority
from twin.site.alarms import Recipient
from twin.site.wall_clock import local_time
from twin.text import and_more, printable
from twin.tick.state.alarms import Alarm, AlarmKey, AlarmState

# An alarm that comes and goes is told at most once in this many seconds. It is a judgement, which
# trades late news of a repeat against a recipient who stops reading.
CHATTER = 900.0
MAX_LISTED = 10  # It is a judgement of how many alarms can be read in one message on a phone.


class Notice(NamedTuple):
    """The alarms for one message: those that are raised, and those that are back to normal."""

    raised: Sequence[Alarm]  # The highest priority comes first.
    returned: Sequence[Alarm]


class _Told(NamedTuple):
    """An alarm as it was when the recipient was last told of it."""

    alarm: Alarm
    time: float
    is_over: bool = False  # This is true once its return to normal has been told too.


class Notices:
    """Remembers what a recipient has been told, and works out what is due next."""

    def __init__(self, site: Site, recipient: Recipient) -> None:
        self._site, self._recipient = site, recipient
        self._told: dict[AlarmKey, _Told] = {}

    def after(self, earlier: "Notices") -> "Notices":
        """Take over the record of what was told before a reload."""
        self._told = earlier._told
        return self

    def due(self, alarms: Sequence[Alarm], now: float) -> Notice | None:
        """Return what the recipient should be told now, if anything."""
        raised = [alarm for alarm in alarms if self._is_due(alarm, now)]
        raised.sort(key=lambda alarm: (-alarm.priority.rank, alarm.id))
        standing = {alarm.key for alarm in alarms if alarm.active}
        returned = [
            told.alarm
            for key, told in self._told.items()
            if not told.is_over and key not in standing
        ]
        return Notice(raised, returned) if raised or returned else None

    def delivered(self, notice: Notice, now: float) -> None:
        """Record that the recipient has been told."""
        self._told |= {alarm.key: _Told(alarm, now) for alarm in notice.raised}
        for alarm in notice.returned:
            self._told[alarm.key] = self._told[alarm.key]._replace(is_over=True)

    def _is_due(self, alarm: Alarm, now: float) -> bool:
        recipient = self._recipient
        if (
            alarm.state is not AlarmState.UNACKNOWLEDGED
            or alarm.priority.rank < recipient.priority.rank
            or now - alarm.raised < recipient.after
        ):
            return False
        if (told := self._told.get(alarm.key)) is None:
            return True
        waited = abs(now - told.time)  # The clock may have been set back.
        if alarm.priority.rank > told.alarm.priority.rank:
            return True
        if alarm.id != told.alarm.id or told.is_over:
            return alarm.count == 1 or waited >= CHATTER
        if alarm.raised > told.alarm.raised:  # Its shelving has ended.
            return True
        return recipient.repeat is not None and waited >= recipient.repeat

    def words(self, notice: Notice) -> tuple[str, str]:
        """Return a title and a body. A flood of alarms becomes one short message."""
        raised, returned = notice
        entries = [self._entry(alarm) for alarm in raised]
        entries += [f"Back to normal: {printable(alarm.message)}" for alarm in returned]
        if len(entries) > MAX_LISTED:
            entries[MAX_LISTED:] = [f"{and_more(len(entries) - MAX_LISTED).capitalize()}."]
        first, count = (raised or returned)[0], len(raised or returned)
        title = f"{first.kind.replace('_', ' ')}, {printable(first.subject)}"
        title += f", {and_more(count - 1)}" if count > 1 else ""
        heading = f"{first.priority.upper()} alarm" if raised else "Back to normal"
        return f"hydrotwin: {heading}: {title}", "\n\n".join(entries)

    def _entry(self, alarm: Alarm) -> str:
        since = f"Since {local_time(self._site, alarm.since):%a %d %b %H:%M %Z}"
        unanswered = ", and nobody has acknowledged it" if self._recipient.after else ""
        return (
            f"{alarm.priority.upper()}: {printable(alarm.message)}\n"
            f"{since}{unanswered}. {alarm.check}"
        )


def is_high_priority(notice: Notice) -> bool:
    return bool(notice.raised) and notice.raised[0].priority is Priority.HIGH
