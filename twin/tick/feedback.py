"""Reads the feedback of each pump and valve, and keeps the times that the guards count from."""

from typing import NamedTuple

from solver import HOUR, Link, LinkState, Pump, Status, Valve
from twin.site.tag_map import LinkTags
from twin.tick.state.memory import LinkMemory, Links
from twin.tick.state.messages import JournalEntry
from twin.tick.telemetry import Telemetry

# A drive that reads a lower speed is not pumping. At 5% of its speed a pump makes a quarter of
# one percent of its head, and a stopped drive's analogue output may read a few percent.
STANDSTILL = 0.05
ACTIVE = 2  # What a valve's status tag reads while the valve regulates.
CLOSED = LinkState(Status.CLOSED)


class Position(NamedTuple):
    """What a link's feedback says. None means that it is not known."""

    on: bool | None
    value: float | None  # A pump's speed or a valve's setting.
    switched: bool = False  # Whether it was seen to change since the previous tick.


class Feedback(NamedTuple):
    positions: dict[str, Position]
    links: dict[str, LinkMemory]
    events: list[JournalEntry]


def read_feedback(telemetry: Telemetry, links: Links) -> Feedback:
    """Return each link's position, its updated memory, and a journal entry for each switch."""
    feedback = Feedback(positions={}, links={}, events=[])
    for name, link_tags in telemetry.tag_map.links.items():
        before, value = links[name], telemetry.readings.values.get(link_tags.value or "")
        on = telemetry.flag(link_tags.status)
        if link_tags.shows_switching and not link_tags.status and value is not None:
            on = value > STANDSTILL
        after = feedback.links[name] = before.copy()
        if link_tags.shows_switching:
            _update_timers(after, on, telemetry, link_tags)
        if on is not False:
            after.open_state = _measured_open_state(telemetry, link_tags, before.open_state, value)
        has_switched = on is not None and before.on is not None and on != before.on
        if has_switched:
            message = f"{name} has {switched_word(link_tags.link, bool(on))}"
            event = JournalEntry(telemetry.time.now, "link_switched", name, message, {"on": on})
            feedback.events.append(event)
        feedback.positions[name] = Position(on, value, has_switched and before.unseen_since is None)
    return feedback


def _update_timers(
    memory: LinkMemory, on: bool | None, telemetry: Telemetry, link_tags: LinkTags
) -> None:
    site, time = telemetry.site, telemetry.time
    if on is None:
        if memory.unseen_since is None:
            memory.unseen_since = time.previous
        return
    if memory.unseen_since is None:  # The twin itself may have stood still.
        unseen_for = time.now - time.previous - site.tick
    else:  # The last reading was believed for its max_age before it was missed.
        max_age = site.tags[link_tags.status or link_tags.value or ""].max_age
        unseen_for = time.now - memory.unseen_since + max_age
    # With no history, or after a gap long enough to hide a cycle, it may have switched just now.
    limits = site.limits(link_tags.link.id)
    if on != memory.on or 0 < max(limits.min_run, limits.min_off) < unseen_for:
        memory.changed_at = time.now
    if on and memory.on is False and isinstance(link_tags.link, Pump):
        command, starts = memory.command, memory.starts
        was_counted_when_sent = command and command.is_out and starts[-1:] == (command.time,)
        memory.starts = with_start(starts[:-1] if was_counted_when_sent else starts, time.now)
    memory.on, memory.unseen_since = on, None


def _measured_open_state(
    telemetry: Telemetry, link_tags: LinkTags, known: LinkState | None, value: float | None
) -> LinkState | None:
    link = link_tags.link
    if isinstance(link, Pump) and value is not None:
        return LinkState(Status.OPEN, value) if value > STANDSTILL else CLOSED
    if isinstance(link, Valve):
        # A status of 1 says only that the valve is not shut. It is then taken to be wide open if
        # a control said so, and otherwise to be at its setting.
        says_active = telemetry.readings.values.get(link_tags.status or "") == ACTIVE
        is_wide_open = known is not None and known.status is Status.OPEN
        if value is not None and (says_active or not is_wide_open):
            return LinkState(Status.ACTIVE, value)
        if says_active and (is_wide_open or not known):
            return LinkState(Status.ACTIVE, link.setting)
    return known


def with_start(starts: tuple[float, ...], now: float) -> tuple[float, ...]:
    """Return a pump's starts of the past hour, with a new one now."""
    return (*(start for start in starts if now - start < HOUR), now)


def switched_word(link: Link, on: bool) -> str:
    return (("stopped", "started") if isinstance(link, Pump) else ("closed", "opened"))[on]


def is_on(link: Link, memory: LinkMemory) -> bool:
    """Whether a link was last known to be on, or else whether the model begins with it on."""
    if memory.on is not None:
        return memory.on
    return link.status is not Status.CLOSED and not (isinstance(link, Pump) and link.speed == 0)


def open_state(link: Link, memory: LinkMemory) -> LinkState:
    """Return the state in which a link is taken to run while it is on."""
    if memory.open_state:
        return memory.open_state
    if isinstance(link, Pump):
        return LinkState(Status.OPEN, link.speed or 1.0)
    if isinstance(link, Valve) and link.status is Status.ACTIVE:
        return LinkState(Status.ACTIVE, link.setting)
    return LinkState(Status.OPEN)


def state_after_start(link: Link, memory: LinkMemory) -> LinkState:
    """Return the state that a link takes when it is switched on with no speed or setting."""
    if isinstance(link, Pump):  # Its last measured speed was that of a drive running down.
        return LinkState(Status.OPEN, link.speed or 1.0)
    return open_state(link, memory)
