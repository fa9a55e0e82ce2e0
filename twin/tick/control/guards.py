"""Every reason not to send a command. A guard returns its reason, or None to let it pass."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from solver import HOUR, Pump
from twin.site import Station
from twin.text import listed
from twin.tick.control.changes import clamped, tolerance
from twin.tick.control.heartbeats import why_not_running
from twin.tick.control.look_ahead import foreseen_harm, safety_stop
from twin.tick.control.plant_state import PlantState
from twin.tick.state.commands import Change, CommandAction, Guard
from twin.tick.state.memory import LinkMemory, Links, Refusal


class Timer(NamedTuple):
    """A reason that ends by itself."""

    reason: str
    until: float


def _health(plant: PlantState, links: Links, change: Change) -> str | None:
    return plant.inhibit


def _hold(plant: PlantState, links: Links, change: Change) -> str | None:
    link = links[change.link]
    return f"it is held by {link.held_by}" if link.held_by else link.waits_for_operator


def _connection(plant: PlantState, links: Links, change: Change) -> str | None:
    return plant.telemetry.disconnection(plant.tag_map.links[change.link].commands)


def _fresh_readings(plant: PlantState, links: Links, change: Change) -> str | None:
    return plant.telemetry.unusable_input(plant.tag_map.links[change.link])


def _heartbeat(plant: PlantState, links: Links, change: Change) -> str | None:
    """Without the heartbeat the PLC runs the link, and a link must not have two masters."""
    group = plant.tag_map.group_of.get(change.link)
    if group and (reason := why_not_running(plant, links, group)):
        return f"{group.name} is not beating: {reason}"
    return None


def _remote(plant: PlantState, links: Links, change: Change) -> str | None:
    tag = plant.tag_map.links[change.link].remote
    return "it is not in remote" if tag and not plant.telemetry.flag(tag) else None


def _fault(plant: PlantState, links: Links, change: Change) -> str | None:
    is_faulted = plant.telemetry.flag(plant.tag_map.links[change.link].fault)
    return "it reports a fault" if is_faulted and change.action is not CommandAction.STOP else None


def _pause(plant: PlantState, links: Links, change: Change) -> Timer | None:
    pause = links[change.link].pause
    if pause is None or pause.change.action is not change.action or safety_stop(plant, change):
        return None
    until = pause.since + plant.site.commands.pause
    return _timer("the last one failed or was rejected", until, plant.now)


def _min_run(plant: PlantState, links: Links, change: Change) -> Timer | None:
    if change.action is not CommandAction.STOP or safety_stop(plant, change):
        return None
    until = links[change.link].changed_at + plant.site.limits(change.link).min_run
    return _timer("it must run", until, plant.now)


def _min_off(plant: PlantState, links: Links, change: Change) -> Timer | None:
    if change.action is not CommandAction.START:
        return None
    until = links[change.link].changed_at + plant.site.limits(change.link).min_off
    return _timer("it must rest", until, plant.now)


def _max_starts_per_hour(plant: PlantState, links: Links, change: Change) -> Timer | None:
    if change.action is not CommandAction.START:
        return None
    starts = [start for start in links[change.link].starts if plant.now - start < HOUR]
    allowed = plant.site.limits(change.link).max_starts_per_hour
    if len(starts) < allowed:
        return None
    return Timer(f"it was started {len(starts)} times in the past hour", starts[-allowed] + HOUR)


def _max_running(plant: PlantState, links: Links, change: Change) -> str | None:
    for name, station, others in _stations(plant, change):
        running = _possibly_running(plant, links, others)
        if station.max_running is not None and len(running) >= station.max_running:
            reason = f"{name} may run {station.max_running} at once, and has {listed(running)}"
            if unseen := [pump for pump in running if plant.positions[pump].on is None]:
                reason += f"; with no feedback, {listed(unseen)} may be running"
            return reason
    return None


def _start_gap(plant: PlantState, links: Links, change: Change) -> Timer | None:
    for _, station, others in _stations(plant, change):
        for pump in others if station.start_gap else ():
            if _is_starting(link := links[pump]):
                return Timer(f"{pump} is starting", plant.now + station.start_gap)
            last = max((*link.starts, link.changed_at if link.on else 0.0))
            if timer := _timer(f"{pump} has just started", last + station.start_gap, plant.now):
                return timer
    return None


def _speed_ramp(plant: PlantState, links: Links, change: Change) -> str | Timer | None:
    link_tags, measured = plant.tag_map.links[change.link], plant.positions[change.link].value
    if change.action is not CommandAction.ADJUST or not isinstance(link_tags.link, Pump):
        return None
    limits, link = plant.site.limits(change.link), links[change.link]
    if measured is not None and change.value is not None:
        # The step was sized when it was proposed, and the speed may have moved since.
        step = abs(change.value - clamped(plant.tag_map, link_tags, measured))
        if step > limits.max_speed_step + tolerance(plant.tag_map, link_tags, change.value):
            return f"a step of {step:.2f} is too large"
    until = max(link.adjusted_at, link.changed_at) + limits.speed_step_interval
    return _timer("its speed must settle", until, plant.now)


def _look_ahead(plant: PlantState, links: Links, change: Change) -> str | None:
    return foreseen_harm(plant, links, [change])


# They are asked in this order. The look-ahead costs a solve, so it comes last.
GUARDS: dict[Guard, Callable[[PlantState, Links, Change], str | Timer | None]] = {
    Guard.HEALTH: _health,
    Guard.HOLD: _hold,
    Guard.CONNECTION: _connection,
    Guard.FRESH_READINGS: _fresh_readings,
    Guard.HEARTBEAT: _heartbeat,
    Guard.REMOTE: _remote,
    Guard.FAULT: _fault,
    Guard.PAUSE: _pause,
    Guard.MIN_RUN: _min_run,
    Guard.MIN_OFF: _min_off,
    Guard.MAX_STARTS_PER_HOUR: _max_starts_per_hour,
    Guard.MAX_RUNNING: _max_running,
    Guard.START_GAP: _start_gap,
    Guard.SPEED_RAMP: _speed_ramp,
    Guard.LOOK_AHEAD: _look_ahead,
}


def first_refusal(
    plant: PlantState, links: Links, change: Change, *, skipping: Guard | None = None
) -> Refusal | None:
    for guard, check in GUARDS.items():
        if guard is not skipping and (found := check(plant, links, change)):
            reason, until = found if isinstance(found, Timer) else (found, None)
            return Refusal(change, guard, reason, until)
    return None


def may_be_made_together(plant: PlantState, links: Links, changes: Sequence[Change]) -> bool:
    """Whether changes that the look-ahead refuses one by one may be made at once."""
    starts = [change for change in changes if change.action is CommandAction.START]
    for change in starts:
        for _, station, others in _stations(plant, change):
            peers = [each.link for each in starts if each.link in others]
            running = {*_possibly_running(plant, links, others), *peers}
            if (peers and station.start_gap) or len(running) >= (station.max_running or math.inf):
                return False
    return plant.estimate is not None and not foreseen_harm(plant, links, changes)


def _timer(why: str, until: float, now: float) -> Timer | None:
    return Timer(f"{why}; {until - now:.0f} s to go", until) if until > now else None


def _possibly_running(plant: PlantState, links: Links, pumps: Iterable[str]) -> list[str]:
    """A pump that has no feedback, or that was told to start, may be running."""
    return [
        pump for pump in pumps if plant.positions[pump].on is not False or _is_starting(links[pump])
    ]


def _is_starting(link: LinkMemory) -> bool:
    command = link.command
    return command is not None and command.is_out and command.change.action is CommandAction.START


def _stations(plant: PlantState, change: Change) -> Iterator[tuple[str, Station, list[str]]]:
    """For a start, yield the name, the settings and the other pumps of each station of the pump."""
    for name, station in plant.site.stations.items():
        if change.action is CommandAction.START and change.link in station.pumps:
            yield (
                name,
                station,
                [each for each in dict.fromkeys(station.pumps) if each != change.link],
            )
