"""What every connector offers. Call it from the event loop on which `run` runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple, Protocol


class Quality(StrEnum):
    GOOD = "good"
    UNCERTAIN = "uncertain"
    BAD = "bad"


@dataclass(frozen=True, slots=True)
class Reading:
    """A tag's value in its own unit, after scale, offset and words. Booleans are 0 and 1."""

    value: float | None  # Finite; None exactly when the quality is bad.
    quality: Quality
    source_time: datetime | None  # In UTC by the device's clock, if it gave one.
    received: float  # On `time.monotonic()`.
    reason: str = ""  # Why the quality is not good.


class Latest(NamedTuple):
    """A tag's last reading, and when on `time.monotonic()` it was last known to hold.

    Judge staleness by `current_at` alone. OPC UA and Sparkplug report changes only, so it moves on
    while the link is proven alive. For plain MQTT it is when the message came, or its own time if
    the tag has a `time_path` and that is earlier. It is None where the age is unknown: nothing has
    come yet, the link was lost, or the broker had retained the message.
    """

    reading: Reading
    current_at: float | None


class Outcome(StrEnum):
    ACCEPTED = "accepted"  # The server or broker has it. Only feedback shows that it was obeyed.
    REFUSED = "refused"  # Turned down or never sent: it has not taken effect and never will.
    UNKNOWN = "unknown"  # Sent but not answered: it may take effect, even later.


@dataclass(frozen=True, slots=True)
class WriteResult:
    outcome: Outcome
    reason: str = ""


@dataclass(frozen=True, slots=True)
class LinkHealth:
    connected: bool
    reason: str = ""  # Why it is down.
    connections: int = 0  # How many times it has come up.


Listener = Callable[[str, Reading], None]


class Connector(Protocol):
    async def run(self) -> None:
        """Connect, and reconnect after every fault, until cancelled."""

    def latest(self) -> Mapping[str, Latest]:
        """A snapshot of every input by name; those with no value are bad and say why."""

    def health(self) -> LinkHealth: ...

    async def write(self, tag: str, value: float, *, command_id: str | None = None) -> WriteResult:
        """Send a value to an output now or not at all; nothing is queued or retried.

        It returns within the source's `timeout` and raises for no fault of the field. A JSON
        command carries `command_id` (default: a random one), and a device obeys each id once.
        """

    async def publish(self, topic: str, document: object, *, retain: bool = False) -> WriteResult:
        """Publish a JSON document now or not at all. A source with no broker refuses."""
