"""An alarm, its states, and the table of transitions between them."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, NamedTuple, Self

from twin.site.alarm_kinds import KINDS, Priority


class AlarmState(StrEnum):
    UNACKNOWLEDGED = "unacknowledged"
    ACKNOWLEDGED = "acknowledged"
    RETURNED = "returned"  # Back to normal, but nobody has seen that it happened.
    SHELVED = "shelved"
    SHELVED_RETURNED = "shelved_returned"  # It is kept so that a chattering one stays shelved.
    NORMAL = "normal"  # It leaves the list.


class Transition(StrEnum):
    """Each is journalled as `alarm_` and its value."""

    RAISE = "raised"
    WORSEN = "worsened"
    CLEAR = "cleared"
    ACKNOWLEDGE = "acknowledged"
    SHELVE = "shelved"
    UNSHELVE = "unshelved"


NEXT_STATES = {
    AlarmState.NORMAL: {Transition.RAISE: AlarmState.UNACKNOWLEDGED},
    AlarmState.UNACKNOWLEDGED: {
        Transition.WORSEN: AlarmState.UNACKNOWLEDGED,
        Transition.CLEAR: AlarmState.RETURNED,
        Transition.ACKNOWLEDGE: AlarmState.ACKNOWLEDGED,
        Transition.SHELVE: AlarmState.SHELVED,
    },
    AlarmState.ACKNOWLEDGED: {
        Transition.WORSEN: AlarmState.UNACKNOWLEDGED,
        Transition.CLEAR: AlarmState.NORMAL,
        Transition.SHELVE: AlarmState.SHELVED,
    },
    AlarmState.RETURNED: {
        Transition.RAISE: AlarmState.UNACKNOWLEDGED,
        Transition.ACKNOWLEDGE: AlarmState.NORMAL,
        Transition.SHELVE: AlarmState.SHELVED_RETURNED,
    },
    AlarmState.SHELVED: {
        Transition.WORSEN: AlarmState.UNACKNOWLEDGED,  # Only a lesser matter was shelved.
        Transition.CLEAR: AlarmState.SHELVED_RETURNED,
        Transition.SHELVE: AlarmState.SHELVED,
        Transition.UNSHELVE: AlarmState.UNACKNOWLEDGED,
    },
    AlarmState.SHELVED_RETURNED: {
        Transition.RAISE: AlarmState.SHELVED,
        Transition.SHELVE: AlarmState.SHELVED_RETURNED,
        Transition.UNSHELVE: AlarmState.NORMAL,
    },
}
_STANDING = (AlarmState.UNACKNOWLEDGED, AlarmState.ACKNOWLEDGED, AlarmState.SHELVED)
_SHELVED = (AlarmState.SHELVED, AlarmState.SHELVED_RETURNED)


class AlarmKey(NamedTuple):
    """What tells alarms apart. There is at most one alarm for each key."""

    kind: str
    subject: str
    cause: str = ""  # It tells apart two findings of one kind on one subject.


@dataclass(frozen=True, slots=True)
class Alarm:
    id: int  # An alarm gets a new id each time that it is raised.
    kind: str
    subject: str  # A tag, a source, a zone, an element, or "twin".
    message: str
    since: float  # When the condition began.
    raised: float  # When it was last announced.
    priority: Priority
    state: AlarmState = AlarmState.NORMAL
    cause: str = ""
    node: str | None = None  # Where it is in the model, if anywhere.
    link: str | None = None
    due: float | None = None  # When a forecast event is expected.
    count: int = 1  # How often it has been raised since it was last off the list.
    returned: float | None = None
    acknowledged_by: str | None = None
    shelved_by: str | None = None
    shelved_until: float | None = None

    @property
    def key(self) -> AlarmKey:
        return AlarmKey(self.kind, self.subject, self.cause)

    @property
    def check(self) -> str:
        return KINDS[self.kind].check

    @property
    def active(self) -> bool:
        """Whether its condition holds."""
        return self.state in _STANDING

    @property
    def acknowledged(self) -> bool:
        return self.state is AlarmState.ACKNOWLEDGED

    def may(self, transition: Transition) -> bool:
        return transition in NEXT_STATES[self.state]

    def after(self, transition: Transition, **changes: Any) -> Self:
        state = NEXT_STATES[self.state][transition]
        if state is AlarmState.RETURNED and not KINDS[self.kind].latches:
            state = AlarmState.NORMAL
        if state not in _SHELVED:
            changes |= {"shelved_by": None, "shelved_until": None}
        if state is AlarmState.UNACKNOWLEDGED:
            changes["acknowledged_by"] = None
        return replace(self, state=state, **changes)

    def shifted(self, seconds: float) -> Self:
        until = self.shelved_until and self.shelved_until + seconds
        return replace(self, raised=self.raised + seconds, shelved_until=until)
