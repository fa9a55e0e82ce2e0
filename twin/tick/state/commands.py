"""Commands: what they ask for, the guards that may refuse them, and the stages of their life."""

from dataclasses import dataclass, replace
from enum import StrEnum

from solver import LinkState


class CommandAction(StrEnum):
    START = "start"
    STOP = "stop"
    OPEN = "open"
    CLOSE = "close"
    ADJUST = "adjust"  # A new speed or setting for a link that stays as it is otherwise.

    @property
    def leaves_on(self) -> bool:
        """Whether the link is running or open after this action."""
        return self not in (CommandAction.STOP, CommandAction.CLOSE)


@dataclass(frozen=True, slots=True)
class Change:
    """An absolute state for a link, never a toggle, so that sending it twice does no harm."""

    link: str
    action: CommandAction
    value: float | None = None  # A speed, or a setting in SI.

    def __str__(self) -> str:
        word = "to" if self.action is CommandAction.ADJUST else "at"
        value = "" if self.value is None else f" {word} {self.value:.4g}"
        return f"{self.action} {self.link}{value}"


class Guard(StrEnum):
    """The values are stored in the journal, and the console knows the guards by them."""

    HEALTH = "health"
    HOLD = "hold"
    CONNECTION = "connection"
    FRESH_READINGS = "fresh_readings"
    HEARTBEAT = "heartbeat"
    REMOTE = "remote"
    FAULT = "fault"
    PAUSE = "pause"
    MIN_RUN = "min_run"
    MIN_OFF = "min_off"
    MAX_STARTS_PER_HOUR = "max_starts_per_hour"
    MAX_RUNNING = "max_running"
    START_GAP = "start_gap"
    SPEED_RAMP = "speed_ramp"
    LOOK_AHEAD = "look_ahead"


class Stage(StrEnum):
    PROPOSED = "proposed"
    APPROVED = "approved"
    SENT = "sent"
    UNKNOWN = "unknown"  # It may or may not have taken effect; feedback will tell.
    CONFIRMED = "confirmed"
    FAILED = "failed"
    REJECTED = "rejected"
    EXPIRED = "expired"
    WITHDRAWN = "withdrawn"


_DROPPED = {Stage.EXPIRED, Stage.WITHDRAWN}
_AFTER_SENDING = {Stage.SENT, Stage.CONFIRMED, Stage.FAILED, *_DROPPED}
# Where a command may go from each stage. A stage with no row is final.
NEXT_STAGES = {
    Stage.PROPOSED: {Stage.APPROVED, Stage.REJECTED, *_DROPPED},
    Stage.APPROVED: {Stage.SENT, Stage.REJECTED, *_DROPPED},
    Stage.SENT: {Stage.UNKNOWN, *_AFTER_SENDING},
    Stage.UNKNOWN: _AFTER_SENDING,
}


@dataclass(frozen=True, slots=True)
class Command:
    id: int
    change: Change
    goal: LinkState  # What the control asked for, before limits and ramps.
    cause: str
    time: float  # When it was proposed, and then when it was last sent.
    stage: Stage = Stage.PROPOSED
    attempts: int = 0
    inherited: bool = False  # One from before a restart is watched, but never sent again.

    @property
    def is_out(self) -> bool:
        """Whether it has been sent, and waits for feedback."""
        return self.stage in (Stage.SENT, Stage.UNKNOWN)

    @property
    def is_over(self) -> bool:
        return self.stage not in NEXT_STAGES

    def may_become(self, stage: Stage) -> bool:
        return stage in NEXT_STAGES.get(self.stage, ())

    def become(self, stage: Stage) -> "Command":
        if not self.may_become(stage):
            raise ValueError(f"a {self.stage} command cannot become {stage}")
        return replace(self, stage=stage)
