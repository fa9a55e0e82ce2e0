"""What is remembered of who runs a link, and of what it is waiting for."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Self

from solver import LinkState
from twin.tick.state.commands import Change


class Master(StrEnum):
    TWIN = "twin"
    PLC = "plc"
    HELD = "held"
    LOCAL = "local"


@dataclass(frozen=True, slots=True)
class Mastership:
    """Who runs a link, why, and since when."""

    master: Master
    why: str
    since: float


@dataclass(frozen=True, slots=True)
class Goal:
    """A state that a link is wanted in, and what asks for it."""

    state: LinkState
    cause: str
    timed: bool = False  # It was asked for at an instant, and holds until a later decision.


Goals = Mapping[str, Goal | None]  # By link. None means that nothing is asked of the link.


@dataclass(frozen=True, slots=True)
class Wait:
    """A wanted switch that has not been made.

    It is kept for a while after it was last wanted, so that a level which hovers at its set-point,
    or a pump that keeps dropping out, cannot start the count afresh.
    """

    change: Change
    since: float
    heads: dict[str, float] = field(default_factory=dict)  # The tanks' heads when it began.
    timed: bool = False  # Whether a timed control asks for it.
    waited: float = 0.0  # Seconds for which it has been wanted in all.
    idle: float | None = None  # The seconds since it was last wanted. None while it is wanted.
    cause: str = ""  # Why it is not made.
    overdue: str = ""  # Why it can wait no longer, once that is so.
    held_link: str | None = None  # The link, this or another, whose hold it is waiting for.

    @property
    def is_wanted(self) -> bool:
        """Whether the switch is wanted at this tick."""
        return self.idle is None


@dataclass(frozen=True, slots=True)
class HandBack:
    """The twin or an operator has stopped a link's heartbeat, so that its PLC runs it."""

    since: float
    why: str
    operator: str | None = None  # Only an operator ends an operator's hand-back.
    change: Change | None = None  # The switch that the twin could not make.
    ready_since: float | None = None  # Since when the twin could have taken over.


@dataclass(frozen=True, slots=True)
class Interruptions:
    """The recent times at which a fault stopped a heartbeat."""

    times: tuple[float, ...] = ()
    is_sound: bool = False  # Whether there was no fault at the last tick.
    last_fault: str = ""
    is_flapping: bool = False

    def shifted(self, seconds: float) -> Self:
        return replace(self, times=tuple(time + seconds for time in self.times))


@dataclass(frozen=True, slots=True)
class LastReading:
    """The last believed reading of a level or a pressure, and a jump that has yet to last."""

    value: float
    time: float
    jump: float | None = None
    jumped_at: float = 0.0  # The time of the first reading at `jump`.
    doubted_since: float = 0.0  # The time of the first jump since `value` was believed.

    def shifted(self, seconds: float) -> Self:
        return replace(
            self,
            time=self.time + seconds,
            jumped_at=self.jumped_at + seconds,
            doubted_since=self.doubted_since + seconds,
        )
