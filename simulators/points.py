"""What the plant and its supervisor exchange, and the plant's own record of what happened."""

from dataclasses import dataclass, field
from enum import StrEnum

from connectors import TagSettings


@dataclass(frozen=True, slots=True)
class Point:
    """A tag as the plant sees it. `quantity` is spelled as in a site file."""

    quantity: str
    element: str | None = None
    unit_size: float = 1.0  # One of the tag's units, in SI.
    source: str | None = None
    wiring: TagSettings = field(default_factory=TagSettings)
    covers: tuple[str, ...] = ()  # The links whose watchdog a heartbeat feeds.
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
    STARTED = "started"  # Or opened. For this and the next two, the detail says who did it.
    STOPPED = "stopped"
    ADJUSTED = "adjusted"
    FALLBACK = "fallback"  # A link's watchdog ran out.
    SUPERVISED = "supervised"  # A link's heartbeat came, or came back.
    FAULT = "fault"
    REPAIR = "repair"


@dataclass(frozen=True, slots=True)
class Event:
    time: float  # Seconds on the model's clock.
    kind: EventKind
    subject: str
    value: float | None = None  # What was written, or a link's new speed or setting in SI.
    detail: str = ""

    def __str__(self) -> str:
        value = "" if self.value is None else f" = {self.value:g}"
        return f"{self.kind}: {self.subject}{value}" + (f" ({self.detail})" if self.detail else "")
