"""An alarm's life, as one table."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, NamedTuple, Self

from twin.alarms.kinds import KINDS, Priority


class State(StrEnum):
    UNACKNOWLEDGED = "unacknowledged"
    ACKNOWLEDGED = "acknowledged"
    RETURNED = "returned"  # Back to normal, but nobody has seen that it happened.
    SHELVED = "shelved"
    SHELVED_RETURNED = "shelved_returned"  # Kept, so that a chattering alarm stays on the shelf.
    NORMAL = "normal"  # It leaves the list.


class Move(StrEnum):
    """Each is journalled as `alarm_` and its value."""

    RAISE = "raised"
    WORSEN = "worsened"
    CLEAR = "cleared"
    ACKNOWLEDGE = "acknowledged"
    SHELVE = "shelved"
    UNSHELVE = "unshelved"


NEXT_STATES = {
    State.NORMAL: {Move.RAISE: State.UNACKNOWLEDGED},
    State.UNACKNOWLEDGED: {
        Move.WORSEN: State.UNACKNOWLEDGED,
        Move.CLEAR: State.RETURNED,
        Move.ACKNOWLEDGE: State.ACKNOWLEDGED,
        Move.SHELVE: State.SHELVED,
    },
    State.ACKNOWLEDGED: {
        Move.WORSEN: State.UNACKNOWLEDGED,
        Move.CLEAR: State.NORMAL,
        Move.SHELVE: State.SHELVED,
    },
    State.RETURNED: {
        Move.RAISE: State.UNACKNOWLEDGED,
        Move.ACKNOWLEDGE: State.NORMAL,
        Move.SHELVE: State.SHELVED_RETURNED,
    },
    State.SHELVED: {
        Move.WORSEN: State.UNACKNOWLEDGED,  # What was shelved was a lesser matter.
        Move.CLEAR: State.SHELVED_RETURNED,
        Move.SHELVE: State.SHELVED,
        Move.UNSHELVE: State.UNACKNOWLEDGED,
    },
    State.SHELVED_RETURNED: {
        Move.RAISE: State.SHELVED,
        Move.SHELVE: State.SHELVED_RETURNED,
        Move.UNSHELVE: State.NORMAL,
    },
}
_STANDING = (State.UNACKNOWLEDGED, State.ACKNOWLEDGED, State.SHELVED)
_SHELVED = (State.SHELVED, State.SHELVED_RETURNED)


class Key(NamedTuple):
    """There is at most one alarm for each."""

    kind: str
    subject: str
    cause: str = ""  # Tells apart two findings of one kind on one subject.


@dataclass(frozen=True, slots=True)
class Alarm:
    id: int  # New each time that it is raised.
    kind: str
    subject: str  # A tag, a source, a zone, an element, or "twin".
    message: str
    since: float  # When the condition began,
    raised: float  # and when it was announced, or last announced anew.
    priority: Priority
    state: State = State.NORMAL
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
    def key(self) -> Key:
        return Key(self.kind, self.subject, self.cause)

    @property
    def check(self) -> str:
        return KINDS[self.kind].check

    @property
    def active(self) -> bool:
        """Whether its condition holds."""
        return self.state in _STANDING

    @property
    def acknowledged(self) -> bool:
        return self.state is State.ACKNOWLEDGED

    def may(self, move: Move) -> bool:
        return move in NEXT_STATES[self.state]

    def after(self, move: Move, **changes: Any) -> Self:
        state = NEXT_STATES[self.state][move]
        if state is State.RETURNED and not KINDS[self.kind].latches:
            state = State.NORMAL
        if state not in _SHELVED:
            changes |= {"shelved_by": None, "shelved_until": None}
        if state is State.UNACKNOWLEDGED:
            changes["acknowledged_by"] = None
        return replace(self, state=state, **changes)

    def shifted(self, seconds: float) -> Self:
        until = self.shelved_until and self.shelved_until + seconds
        return replace(self, raised=self.raised + seconds, shelved_until=until)
