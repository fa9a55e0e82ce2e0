"""Defines the plant's tags, and the events in its own record of what happened."""

from dataclasses import dataclass, field
from enum import StrEnum

from connectors import TagSettings


@dataclass(frozen=True, slots=True)
class Point:
    """A point is a tag as the plant sees it. `quantity` is spelled as in a site file."""

    quantity: str
    element: str | None = None
    unit_size: float = 1.0  # This is the size of the tag's unit in SI.
    source: str | None = None
    wiring: TagSettings = field(default_factory=TagSettings)
    covers: tuple[str, ...] = ()  # A heartbeat feeds the watchdogs of these links.
    expiry: float | None = None  # A command that takes longer than this to arrive is refused.

    @property
    def is_command(self) -> bool:
        return self.quantity.endswith("_command")

    @property
    def is_written(self) -> bool:
        return self.quantity.endswith(("_command", "_warning", "heartbeat"))


class EventKind(StrEnum):
    COMMAND = "command"  # A command tag was written.
    REFUSED = "refused"  # A write was turned down.
    WARNING = "warning"  # A warning tag changed.
    # A pump started, or a valve opened. For this and the next two, the detail says who did it.
    STARTED = "started"
    STOPPED = "stopped"
    ADJUSTED = "adjusted"
    FALLBACK = "fallback"  # A link's watchdog ran out.
    SUPERVISED = "supervised"  # A link's heartbeat came, or came back.
    FAULT = "fault"
    REPAIR = "repair"


@dataclass(frozen=True, slots=True)
class Event:
    """An event is something that the plant did or that was done to it."""

    time: float  # In seconds on the model's clock.
    kind: EventKind
    subject: str
    value: float | None = None  # This is what was written, or a link's new speed or setting in SI.
    detail: str = ""

    def __str__(self) -> str:
        value = "" if self.value is None else f" = {self.value:g}"
        return f"{self.kind}: {self.subject}{value}" + (f" ({self.detail})" if self.detail else "")
