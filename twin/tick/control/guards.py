"""Every reason not to send a command. A guard returns its reason, or None to let it pass."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from solver import HOUR, Pump
from twin.site import Station
from twin.text import listed
from twin.tick.context import Scene
from twin.tick.control.changes import tolerance, within_limits
from twin.tick.control.heartbeats import why_not_running
from twin.tick.control.look_ahead import foreseen_harm, safety_stop
from twin.tick.state.commands import Action, Change
from twin.tick.state.memory import LinkMemory, Refusal


class Timer(NamedTuple):
    """A reason that passes by itself."""

    reason: str
    until: float


Guard = Callable[[Scene, Change], str | Timer | None]


def health(scene: Scene, change: Change) -> str | None:
    return scene.unhealthy()


def hold(scene: Scene, change: Change) -> str | None:
    memory = scene.memory.links[change.link]
    return f"it is held by {memory.held_by}" if memory.held_by else memory.waits_for_operator


def connection(scene: Scene, change: Change) -> str | None:
    return scene.disconnection(scene.tag_map.links[change.link].commands)


def fresh_readings(scene: Scene, change: Change) -> str | None:
    return scene.doubt(scene.tag_map.links[change.link])


def heartbeat(scene: Scene, change: Change) -> str | None:
    """Without it the PLC is its own master again, and a link must not have two."""
    group = scene.tag_map.group_of.get(change.link)
    if group and (reason := why_not_running(scene, group)):
        return f"{group.heartbeats[0]} is not beating: {reason}"
    return None


def remote(scene: Scene, change: Change) -> str | None:
    tag = scene.tag_map.links[change.link].remote
    return "it is not in remote" if tag and not scene.flag(tag) else None


def fault(scene: Scene, change: Change) -> str | None:
    is_faulted = scene.flag(scene.tag_map.links[change.link].fault)
    return "it reports a fault" if is_faulted and change.action is not Action.STOP else None


def pause(scene: Scene, change: Change) -> Timer | None:
    paused = scene.memory.links[change.link].pause
    if paused is None or paused.change.action is not change.action or safety_stop(scene, change):
        return None
    return _wait(
        scene, paused.since, scene.site.commands.pause, "the last one failed or was rejected"
    )


def min_run(scene: Scene, change: Change) -> Timer | None:
    if change.action is not Action.STOP or safety_stop(scene, change):
        return None
    since = scene.memory.links[change.link].changed_at
    return _wait(scene, since, scene.site.limits(change.link).min_run, "it must run")


def min_off(scene: Scene, change: Change) -> Timer | None:
    if change.action is not Action.START:
        return None
    since = scene.memory.links[change.link].changed_at
    return _wait(scene, since, scene.site.limits(change.link).min_off, "it must rest")


def max_starts_per_hour(scene: Scene, change: Change) -> Timer | None:
    if change.action is not Action.START:
        return None
    starts = [start for start in scene.memory.links[change.link].starts if scene.now - start < HOUR]
    allowed = scene.site.limits(change.link).max_starts_per_hour
    if len(starts) < allowed:
        return None
    return Timer(f"it was started {len(starts)} times in the past hour", starts[-allowed] + HOUR)


def max_running(scene: Scene, change: Change) -> str | None:
    for name, station, others in _stations(scene, change):
        running = _running(scene, others)
        if station.max_running is not None and len(running) >= station.max_running:
            unseen = [pump for pump in running if scene.positions[pump].on is None]
            return f"{name} may run {station.max_running} at once, and has {listed(running)}" + (
                f"; with no feedback, {listed(unseen)} may be running" if unseen else ""
            )
    return None


def start_gap(scene: Scene, change: Change) -> Timer | None:
    for _, station, others in _stations(scene, change):
        for pump, memory in others.items() if station.start_gap else ():
            if _is_starting(memory):
                return Timer(f"{pump} is starting", scene.now + station.start_gap)
            last = max((*memory.starts, memory.changed_at if memory.on else 0.0))
            if reason := _wait(scene, last, station.start_gap, f"{pump} has just started"):
                return reason
    return None


def speed_ramp(scene: Scene, change: Change) -> str | Timer | None:
    link_tags, measured = scene.tag_map.links[change.link], scene.positions[change.link].value
    if change.action is not Action.ADJUST or not isinstance(link_tags.link, Pump):
        return None
    limits, memory = scene.site.limits(change.link), scene.memory.links[change.link]
    if measured is not None and change.value is not None:
        # The step was sized when it was proposed, and the speed may have moved since.
        step = abs(change.value - within_limits(scene, link_tags, measured))
        if step > limits.max_speed_step + tolerance(scene, link_tags, change.value):
            return f"a step of {step:.2f} is too large"
    since = max(memory.adjusted_at, memory.changed_at)
    return _wait(scene, since, limits.speed_step_interval, "its speed must settle")


def look_ahead(scene: Scene, change: Change) -> str | None:
    return foreseen_harm(scene, scene.estimate, [change]) if scene.estimate else None


# In order of precedence. The look-ahead costs a solve, so it comes last.
GUARDS: tuple[Guard, ...] = (
    health,
    hold,
    connection,
    fresh_readings,
    heartbeat,
    remote,
    fault,
    pause,
    min_run,
    min_off,
    max_starts_per_hour,
    max_running,
    start_gap,
    speed_ramp,
    look_ahead,
)


def first_refusal(scene: Scene, change: Change, *, but: Guard | None = None) -> Refusal | None:
    for guard in GUARDS:
        if guard is not but and (found := guard(scene, change)):
            reason, until = found if isinstance(found, Timer) else (found, None)
            return Refusal(change, guard.__name__, reason, until)
    return None


def pass_together(scene: Scene, changes: Sequence[Change]) -> bool:
    """Whether changes that the look-ahead refuses one by one may be made at once."""
    starts = [change for change in changes if change.action is Action.START]
    for change in starts:
        for _, station, others in _stations(scene, change):
            peers = [each.link for each in starts if each.link in others]
            running = {*_running(scene, others), *peers}
            if (peers and station.start_gap) or len(running) >= (station.max_running or math.inf):
                return False
    return scene.estimate is not None and not foreseen_harm(scene, scene.estimate, changes)


def _wait(scene: Scene, since: float, duration: float, why: str) -> Timer | None:
    left = since + duration - scene.now
    return Timer(f"{why}; {left:.0f} s to go", since + duration) if left > 0 else None


def _running(scene: Scene, pumps: dict[str, LinkMemory]) -> list[str]:
    """A pump that cannot be seen, or that was told to start, may be running."""
    return [
        pump
        for pump, memory in pumps.items()
        if scene.positions[pump].on is not False or _is_starting(memory)
    ]


def _is_starting(memory: LinkMemory) -> bool:
    command = memory.command
    return command is not None and command.is_out and command.change.action is Action.START


def _stations(scene: Scene, change: Change) -> Iterator[tuple[str, Station, dict[str, LinkMemory]]]:
    """For a start, each station of the pump with its other pumps."""
    for name, station in scene.site.stations.items():
        if change.action is Action.START and change.link in station.pumps:
            others = (pump for pump in station.pumps if pump != change.link)
            yield name, station, {pump: scene.memory.links[pump] for pump in others}
