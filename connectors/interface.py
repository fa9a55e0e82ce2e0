"""Defines what every connector offers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple, Protocol


class Quality(StrEnum):
    """The quality says how far a reading can be trusted, in OPC's three grades."""

    GOOD = "good"
    UNCERTAIN = "uncertain"
    BAD = "bad"


class Absence(StrEnum):
    """These are the two reasons for a missing value that a caller may need to tell from others."""

    AWAITED = "awaited"  # Nothing is wrong yet. A fresh value has still to come.
    NO_SUCH_ADDRESS = "no_such_address"


@dataclass(frozen=True, slots=True)
class Reading:
    """A reading is a tag's value in its own unit, after scale, offset and words.

    Booleans are 0 and 1.
    """

    value: float | None  # It is None if the quality is bad, and finite otherwise.
    quality: Quality
    source_time: datetime | None  # This is the device's own time in UTC, if it gave one.
    received: float  # This is on `time.monotonic()`.
    reason: str = ""  # This says why the quality is not good.
    absence: Absence | None = None


class Latest(NamedTuple):
    """This is a tag's last reading, with the time at which it was last known to hold.

    `current_at` is on `time.monotonic()`, and it alone tells whether a reading is stale. OPC UA and
    Sparkplug report changes only, so it moves on while the connection is proven alive. For plain
    MQTT it is when the message came, or its own time if the tag has a `time_path` and that is
    earlier. It is None where the age is unknown: nothing has come yet, the connection was lost, or
    the broker had retained the message.
    """

    reading: Reading
    current_at: float | None


class Outcome(StrEnum):
    """The outcome says what is known of a write once it has returned."""

    ACCEPTED = "accepted"  # The server or broker has it. Only feedback shows that it was obeyed.
    REFUSED = "refused"  # It was turned down or never sent, and will never take effect.
    UNKNOWN = "unknown"  # It was sent but not answered, and may take effect, even later.


@dataclass(frozen=True, slots=True)
class WriteResult:
    outcome: Outcome
    reason: str = ""


@dataclass(frozen=True, slots=True)
class LinkHealth:
    """This is the state of the connection to one source."""

    connected: bool
    reason: str = ""  # This says why it is down.
    connections: int = 0  # It has come up this many times.


Listener = Callable[[str, Reading], None]


class Connector(Protocol):
    """A connector talks to one source. Call it from the event loop on which `run` runs."""

    async def run(self) -> None:
        """Connect, and reconnect after every fault, until cancelled."""

    def latest(self) -> Mapping[str, Latest]:
        """Return every input's latest reading. Those with no value are bad, and say why."""

    def health(self) -> LinkHealth: ...

    async def write(self, tag: str, value: float, *, command_id: str | None = None) -> WriteResult:
        """Send a value to an output now or not at all; nothing is queued or retried.

        It returns within the source's `timeout` and raises for no fault of the field. A JSON
        command carries `command_id` (default: a random one), and a device obeys each id once.
        """

    async def publish(self, topic: str, document: object, *, retain: bool = False) -> WriteResult:
        """Publish a JSON document now or not at all. A source with no broker refuses."""
