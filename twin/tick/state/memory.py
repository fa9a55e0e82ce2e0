"""All that the twin carries from one tick to the next, and across a restart.

A tick changes only its own copy. A field is stored only if `storage.memory_form` names it.
"""

from dataclasses import dataclass, field, replace
from typing import Annotated, Self

from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from solver import LinkState
from twin.estimation.filter_state import Diagnosis, FilterState, Track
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

_APART = GetPydanticSchema(lambda *_: core_schema.any_schema())


@dataclass(frozen=True, slots=True)
class Refusal:
    change: Change
    guard: str
    reason: str
    until: float | None = None  # When it ends, if the guard is a timer.


@dataclass(frozen=True, slots=True)
class Pause:
    """After a failure or a rejection, the same action is not tried again for a while."""

    change: Change
    since: float


@dataclass(frozen=True, slots=True)
class Disagreement:
    since: float
    message: str
    unasked: bool  # The plant acted and no control asked, rather than the other way round.


@dataclass(frozen=True, slots=True)
class SentWarning:
    """What a warning tag or the warnings' topic was last given."""

    content: str
    connection: int
    failed_at: float | None = None


@dataclass(frozen=True, slots=True)
class Following:
    """How the pumps that may follow the plan stand to it."""

    changed: float | None = None  # Of the plan that they follow, if they do.
    reason: str = ""  # Why they do not.
    refused: float | None = None  # The review whose plan they will not go back to.


@dataclass
class LinkMemory:
    on: bool | None = None  # As last seen; with no feedback tag, as last decided.
    open_state: LinkState | None = None  # How it runs when on; None is as in the model.
    changed_at: float = 0.0
    unseen_since: float | None = None
    starts: tuple[float, ...] = ()  # Those of the past hour, and always the last.
    adjusted_at: float = 0.0
    waiting_since: int | None = None  # Wall seconds; timed controls after it are still owed.
    held_by: str | None = None
    command: Command | None = None
    unfollowed: Change | None = None
    refusal: Refusal | None = None
    pause: Pause | None = None
    disagreement: Disagreement | None = None
    decided: Goal | None = None  # The last word of its controls.
    timers_read: bool = False  # Whether this run has looked for a timed control that still holds.
    unasked: Goal | None = None  # What would undo a switch that nobody commanded.
    mastership: Mastership | None = None  # None for a link with no command tag.
    wait: Wait | None = None
    hand_back: HandBack | None = None
    hand_backs: int = 0  # How often in a row the twin has had to hand it back.
    taken_at: float = 0.0
    unconfirmed: str | None = None  # What was lost, for which it waits for an operator's word.
    addresses: tuple[str, ...] | None = None  # Of its command tags, to know it by if it is renamed.
    modelled: str | None = None  # A fingerprint of what the model says of it.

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


@dataclass
class Memory:
    time: float = 0.0  # Of the last tick.
    started_at: float | None = None  # None makes the next tick the first of a run.
    live: bool = False  # Whether enough has been read, in this run, to solve.
    wall_mark: int | None = None  # The latest that the wall clock has read.
    last_id: int = 0  # Of commands and alarms.
    heads: dict[str, float] = field(default_factory=dict)  # Last good ones of reservoirs.
    links: dict[str, LinkMemory] = field(default_factory=dict)
    alarms: tuple[Alarm, ...] = ()  # The operator's list: not every one is still `active`.
    alarm_timers: dict[str, float] = field(default_factory=dict)  # When each running delay began.
    sources_lost: dict[str, float] = field(default_factory=dict)  # When each last was.
    heartbeats: dict[str, int] = field(default_factory=dict)  # The count of each that is beating.
    told: dict[str, SentWarning] = field(default_factory=dict)
    following: Following | None = None  # None if no pump may follow a plan.
    # These hold arrays. The journal stores the first two by themselves, and only when they change.
    belief: Annotated[FilterState | None, _APART] = field(default=None, compare=False)
    skill: Annotated[Skill, _APART] = field(default_factory=Skill.none, compare=False)
    track: Annotated[Track | None, _APART] = field(default=None, compare=False)
    levels: dict[str, LastReading] = field(default_factory=dict)  # By tag, to tell a jump by.
    interruptions: dict[str, Interruptions] = field(default_factory=dict)  # By heartbeat.
    tags_lost: dict[str, float] = field(default_factory=dict)  # When each was, with its station.
    losses: tuple[
        str, ...
    ] = ()  # Records that could not be kept, until an operator has seen to it.
    is_incomplete: bool = False  # Whether any link may have had a hold or a timer that is lost.

    @property
    def commands(self) -> list[Command]:
        return [link.command for link in self.links.values() if link.command]

    @property
    def diagnoses(self) -> tuple[Diagnosis, ...]:
        return self.belief.diagnoses if self.belief else ()

    def copy(self) -> Self:
        copied = type(self)(**vars(self))
        copied.links = {name: link.copy() for name, link in self.links.items()}
        copied.heads, copied.told = dict(self.heads), dict(self.told)
        copied.heartbeats, copied.interruptions = dict(self.heartbeats), dict(self.interruptions)
        return copied

    def restarted(self) -> Self:
        """As a new process must take it: nothing was seen or written since the last tick."""
        return replace(
            self, started_at=None, live=False, alarm_timers={}, heartbeats={}, told={}, track=None
        )

    def shifted(self, seconds: float) -> Self:
        """For a clock that was set: every timer keeps the time that it has left to run."""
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
        self.losses, self.is_incomplete = (
            (f"{why}, so holds and timers may be lost", *self.losses),
            True,
        )

    def next_id(self) -> int:
        self.last_id += 1
        return self.last_id
