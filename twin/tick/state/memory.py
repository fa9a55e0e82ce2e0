"""All that the twin carries from one tick to the next, and across a restart.

`Memory` is one flat record. A step of the tick is given only its own part of it, such as
`memory.control`, and returns a new one. A field is stored only if `storage.memory_form` names it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, NamedTuple, Self

from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from solver import LinkState
from twin.estimation.filter_state import Diagnosis, FilterState, TankBalance
from twin.forecast.skill import Skill
from twin.tick.state.alarms import Alarm
from twin.tick.state.commands import Change, Command
from twin.tick.state.control import (
    Goal,
    HandBack,
    Interruptions,
    LastReading,
    Master,
    Mastership,
    Wait,
)

# It marks the fields that hold arrays, which Pydantic is to leave alone.
_APART = GetPydanticSchema(lambda *_: core_schema.any_schema())


@dataclass(frozen=True, slots=True)
class Refusal:
    """A guard's reason for not letting a change be commanded."""

    change: Change
    guard: str  # The value of a `Guard`.
    reason: str
    until: float | None = None  # When it ends, if the guard is a timer.


@dataclass(frozen=True, slots=True)
class Pause:
    """After a failure or a rejection, the same action is not tried again for a while."""

    change: Change
    since: float


@dataclass(frozen=True, slots=True)
class Disagreement:
    """A link that the twin only watches does not do what the model's controls would."""

    since: float
    message: str
    unasked: bool  # True if it switched unasked, and false if it ignores a control.


@dataclass(frozen=True, slots=True)
class SentWarning:
    """What a warning tag or the warnings' topic was last given."""

    content: str
    connection: int  # The source's count of connections when it was sent.
    failed_at: float | None = None


@dataclass(frozen=True, slots=True)
class Following:
    """Whether the plan is being followed, and if not, why."""

    changed: float | None = None  # When the plan that is followed last changed. None if none is.
    reason: str = ""  # Why no plan is followed.
    refused: float | None = None  # The time of the review whose plan has been given up.


@dataclass
class LinkMemory:
    """What is remembered about a link that is measured, commanded or has controls."""

    on: bool | None = None  # As it was last seen or, with no feedback tag, last decided.
    open_state: LinkState | None = None  # How it runs when it is on. None is as in the model.
    changed_at: float = 0.0  # When it last switched, or may have.
    unseen_since: float | None = None  # When its feedback was lost, while that lasts.
    starts: tuple[float, ...] = ()  # The starts of the past hour, and always the last one.
    adjusted_at: float = 0.0  # When a speed or setting was last sent.
    waiting_since: int | None = None  # Timed controls after this wall time are still owed.
    held_by: str | None = None  # The operator who holds it.
    command: Command | None = None
    unfollowed: Change | None = None  # A change that was commanded and has not come about.
    refusal: Refusal | None = None
    pause: Pause | None = None
    disagreement: Disagreement | None = None
    decided: Goal | None = None  # The last decision of its controls.
    timers_read: bool = False  # Whether this run has looked for a timed control that still holds.
    unasked: Goal | None = None  # The goal that would undo a switch which nobody commanded.
    mastership: Mastership | None = None  # A link with no command tag has none.
    wait: Wait | None = None
    hand_back: HandBack | None = None
    hand_backs: int = 0  # How often in a row the twin has had to hand it back.
    taken_at: float = 0.0  # When the twin last took it over.
    unconfirmed: str | None = None  # The lost record because of which it waits for an operator.
    addresses: tuple[str, ...] | None = None  # Its command tags' addresses, which outlast a rename.
    modelled: str | None = None  # A fingerprint of what the model says about it.

    @property
    def master(self) -> Master | None:
        return self.mastership.master if self.mastership else None

    @property
    def waits_for_operator(self) -> str | None:
        return self.unconfirmed and f"it waits for an operator, since {self.unconfirmed}"

    def copy(self) -> Self:
        return type(self)(**vars(self))

    def shifted(self, seconds: float) -> Self:
        moved = self.copy()
        moved.changed_at += seconds
        moved.adjusted_at += seconds
        moved.starts = tuple(start + seconds for start in self.starts)
        if self.unseen_since is not None:
            moved.unseen_since = self.unseen_since + seconds
        if self.command:
            moved.command = replace(self.command, time=self.command.time + seconds)
        if self.pause:
            moved.pause = replace(self.pause, since=self.pause.since + seconds)
        if self.disagreement:
            moved.disagreement = replace(self.disagreement, since=self.disagreement.since + seconds)
        moved.taken_at += seconds
        if self.mastership:
            moved.mastership = replace(self.mastership, since=self.mastership.since + seconds)
        if self.wait:
            moved.wait = replace(self.wait, since=self.wait.since + seconds)
        if self.hand_back:
            since = self.hand_back.since + seconds
            moved.hand_back = replace(self.hand_back, since=since, ready_since=None)
        return moved


Links = Mapping[str, LinkMemory]  # A function that is given these only reads them.


def open_commands(links: Links) -> list[Command]:
    return [link.command for link in links.values() if link.command]


class EstimationMemory(NamedTuple):
    """The estimation step's part of the memory."""

    live: bool
    reservoir_heads: dict[str, float]
    filter_state: FilterState | None
    track: TankBalance | None
    skill: Skill


class ControlMemory(NamedTuple):
    """The control step's part of the memory."""

    links: dict[str, LinkMemory]
    last_id: int
    wall_mark: int | None
    following: Following | None
    heartbeats: dict[str, int]
    interruptions: dict[str, Interruptions]


class AlarmList(NamedTuple):
    """The alarm step's part of the memory."""

    alarms: tuple[Alarm, ...]
    timers: dict[str, float]
    last_id: int


@dataclass
class Memory:
    time: float = 0.0  # When the last tick ran.
    started_at: float | None = None  # None makes the next tick the first of a run.
    live: bool = False  # Whether enough has been read, in this run, to solve the network.
    wall_mark: int | None = None  # The latest time that the wall clock has shown.
    last_id: int = 0  # Commands and alarms are numbered in one series.
    heads: dict[str, float] = field(default_factory=dict)  # Each reservoir's last good head.
    links: dict[str, LinkMemory] = field(default_factory=dict)
    alarms: tuple[Alarm, ...] = ()  # The operator's list. Not every alarm on it is still active.
    alarm_timers: dict[str, float] = field(default_factory=dict)  # When each running delay began.
    sources_lost: dict[str, float] = field(default_factory=dict)  # When each was last lost.
    heartbeats: dict[str, int] = field(default_factory=dict)  # The count of each that is beating.
    told: dict[str, SentWarning] = field(default_factory=dict)  # The last warning sent to each tag.
    following: Following | None = None  # It is None if no pump may follow a plan.
    # The filter's state, the forecasts' scores and the filter's values between updates. These hold
    # arrays. The journal stores the first two by themselves, and only when they change.
    belief: Annotated[FilterState | None, _APART] = field(default=None, compare=False)
    skill: Annotated[Skill, _APART] = field(default_factory=Skill.empty, compare=False)
    track: Annotated[TankBalance | None, _APART] = field(default=None, compare=False)
    levels: dict[str, LastReading] = field(default_factory=dict)  # By tag, to measure jumps from.
    interruptions: dict[str, Interruptions] = field(default_factory=dict)  # By heartbeat group.
    tags_lost: dict[str, float] = field(default_factory=dict)  # When each went with its station.
    losses: tuple[str, ...] = ()  # Lost records that no operator has seen to yet.
    is_incomplete: bool = False  # Whether any link may have had a hold or a timer that is lost.

    @property
    def commands(self) -> list[Command]:
        return open_commands(self.links)

    @property
    def diagnoses(self) -> tuple[Diagnosis, ...]:
        return self.belief.diagnoses if self.belief else ()

    @property
    def estimation(self) -> EstimationMemory:
        return EstimationMemory(self.live, self.heads, self.belief, self.track, self.skill)

    @estimation.setter
    def estimation(self, part: EstimationMemory) -> None:
        self.live, self.heads, self.belief, self.track, self.skill = part

    @property
    def control(self) -> ControlMemory:
        return ControlMemory(**{name: getattr(self, name) for name in ControlMemory._fields})

    @control.setter
    def control(self, part: ControlMemory) -> None:
        vars(self).update(part._asdict())

    @property
    def alarm_list(self) -> AlarmList:
        return AlarmList(self.alarms, self.alarm_timers, self.last_id)

    @alarm_list.setter
    def alarm_list(self, part: AlarmList) -> None:
        self.alarms, self.alarm_timers, self.last_id = part

    def copy(self) -> Self:
        copied = type(self)(**vars(self))
        copied.links = {name: link.copy() for name, link in self.links.items()}
        copied.heads, copied.told = dict(self.heads), dict(self.told)
        copied.heartbeats, copied.interruptions = dict(self.heartbeats), dict(self.interruptions)
        return copied

    def restarted(self) -> Self:
        """Return the memory for a new process, which has seen and written nothing yet."""
        return replace(
            self, started_at=None, live=False, alarm_timers={}, heartbeats={}, told={}, track=None
        )

    def shifted(self, seconds: float) -> Self:
        """Return the memory for a clock that was set. Each timer keeps the time it has left."""
        return replace(
            self,
            time=self.time + seconds,
            started_at=None if self.started_at is None else self.started_at + seconds,
            links={name: link.shifted(seconds) for name, link in self.links.items()},
            alarms=tuple(alarm.shifted(seconds) for alarm in self.alarms),
            alarm_timers={key: time + seconds for key, time in self.alarm_timers.items()},
            sources_lost={name: time + seconds for name, time in self.sources_lost.items()},
            tags_lost={name: time + seconds for name, time in self.tags_lost.items()},
            levels={tag: level.shifted(seconds) for tag, level in self.levels.items()},
            interruptions={tag: each.shifted(seconds) for tag, each in self.interruptions.items()},
            told={},
            belief=self.belief
            and replace(self.belief, time=self.belief.time + seconds, evidence=None),
            track=self.track and replace(self.track, time=self.track.time + seconds),
        )

    def lose_all(self, why: str) -> None:
        """Note that any link's hold or timers may be lost, so that all wait for an operator."""
        self.losses = (f"{why}, so holds and timers may be lost", *self.losses)
        self.is_incomplete = True

    def next_id(self) -> int:
        self.last_id += 1
        return self.last_id
