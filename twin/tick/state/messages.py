"""What goes into a tick and what comes out. Times are seconds since 1970 on the twin's clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from connectors import LinkHealth, WriteResult
from twin.forecast import Forecast
from twin.planning.plan import Plan
from twin.site.readings import Sample

LinkAction = Literal["hold", "release", "hand_back", "take_over"]


@dataclass(frozen=True, slots=True)
class Request:
    """What an operator asks for. The subject is the id of a command, a link or an alarm."""

    action: LinkAction | Literal["approve", "reject", "acknowledge", "shelve", "unshelve"]
    subject: str
    operator: str = "operator"
    duration: float = 0.0  # The seconds for which to shelve an alarm.


class HealthIssue(NamedTuple):
    """A fault outside the tick, such as one of the history's disk. It becomes an alarm."""

    kind: str
    subject: str
    message: str | None  # None while it is not known, so that a standing alarm stays as it is.


@dataclass(frozen=True, slots=True)
class JournalEntry:
    """One entry in the journal."""

    time: float
    kind: str
    subject: str
    message: str
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Write:
    """A value for a tag, in the tag's unit. The writes of one command go out in order."""

    tag: str
    value: float
    command: int | None = None
    id: str | None = None  # Unique to each attempt, for a device that obeys an id only once.


@dataclass(frozen=True, slots=True)
class Receipt:
    """A write that was not accepted. With no `write`, it is the publishing of warnings."""

    write: Write | None
    result: WriteResult


@dataclass(frozen=True, slots=True)
class Inputs:
    """All that a tick is told about the world."""

    now: float
    readings: Mapping[str, Sample]
    requests: Sequence[Request] = ()
    forecast: Forecast | None = None  # The newest forecast that is finished.
    sources: Mapping[str, LinkHealth] = field(default_factory=dict)  # One left out is connected.
    receipts: Sequence[Receipt] = ()
    journal_failure: str = ""
    forecast_failure: str = ""
    troubles: Sequence[HealthIssue] = ()
    plan: Plan | None = None  # The plan from the newest review.
    # How each heartbeat's last write ended: "" if it was accepted, and otherwise the reason. None
    # means that no write has been answered since it last stood still. One left out was accepted.
    heartbeats: Mapping[str, str | None] = field(default_factory=dict)
    is_reloaded: bool = False  # Whether the memory was last used with another site.

    def is_up(self, source: str | None) -> bool:
        return is_connected(self.sources, source)


def is_connected(sources: Mapping[str, LinkHealth], source: str | None) -> bool:
    """Whether a source is connected. One whose health is not given is taken to be."""
    return source is None or source not in sources or sources[source].connected
