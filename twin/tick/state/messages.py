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
    """An operator's wish. The subject is a command's id, a link's or an alarm's."""

    action: LinkAction | Literal["approve", "reject", "acknowledge", "shelve", "unshelve"]
    subject: str
    operator: str = "operator"
    duration: float = 0.0  # Of a shelving.


class HealthIssue(NamedTuple):
    """Something wrong around the tick, such as with the history's disk. It becomes an alarm."""

    kind: str
    subject: str
    message: str | None  # None until it has been tried, so that an alarm of the last run stays.


@dataclass(frozen=True, slots=True)
class Event:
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
    """A write, or with no `write` the publishing of warnings, that was not accepted."""

    write: Write | None
    result: WriteResult


@dataclass(frozen=True, slots=True)
class Inputs:
    now: float
    readings: Mapping[str, Sample]
    requests: Sequence[Request] = ()
    forecast: Forecast | None = None  # The newest that is finished.
    sources: Mapping[str, LinkHealth] = field(default_factory=dict)  # Taken as up if left out.
    receipts: Sequence[Receipt] = ()
    journal_failure: str = ""
    forecast_failure: str = ""
    troubles: Sequence[HealthIssue] = ()
    plan: Plan | None = None  # The newest review's.
    # How each heartbeat's last write ended: with "" if it was accepted, or else with the reason.
    # None is for one that has not been answered since it last stood still. Left out is accepted.
    heartbeats: Mapping[str, str | None] = field(default_factory=dict)
    is_reloaded: bool = False  # Whether the memory was last used with another site.

    def is_up(self, source: str | None) -> bool:
        return source is None or source not in self.sources or self.sources[source].connected
