"""Every reason not to send a command. A guard returns its reason, or None to let it pass."""

from collections.abc import Callable, Iterator

from solver import Pump
from solver.units import HOUR
from twin.control.changes import tolerance, within_limits
from twin.control.commands import Action, Change
from twin.control.look_ahead import foreseen_harm, harm_of_running
from twin.memory import LinkMemory, Refusal
from twin.scene import Scene
from twin.site import Station


def health(scene: Scene, change: Change) -> str | None:
    return scene.unhealthy()


def hold(scene: Scene, change: Change) -> str | None:
    operator = scene.memory.links[change.link].held_by
    return None if operator is None else f"it is held by {operator}"


def connection(scene: Scene, change: Change) -> str | None:
    return scene.disconnection(scene.wiring.links[change.link].commands)


def fresh_readings(scene: Scene, change: Change) -> str | None:
    return scene.doubt(scene.wiring.links[change.link])


def heartbeat(scene: Scene, change: Change) -> str | None:
    """Without it the PLC is its own master again, and a link must not have two."""
    for name, links in scene.wiring.heartbeats.items():
        if change.link in links and (reason := scene.cannot_mind(name)):
            return f"{name} is not beating: {reason}"
    return None


def remote(scene: Scene, change: Change) -> str | None:
    tag = scene.wiring.links[change.link].remote
    return "it is not in remote" if tag and not scene.flag(tag) else None


def fault(scene: Scene, change: Change) -> str | None:
    is_faulted = scene.flag(scene.wiring.links[change.link].fault)
    return "it reports a fault" if is_faulted and change.action is not Action.STOP else None


def pause(scene: Scene, change: Change) -> str | None:
    paused = scene.memory.links[change.link].pause
    if paused is None or paused.change.action is not change.action:
        return None
    return _wait(
        scene, paused.since, scene.site.commands.pause, "the last one failed or was rejected"
    )


def min_run(scene: Scene, change: Change) -> str | None:
    if change.action is not Action.STOP or safety_stop(scene, change):
        return None
    since = scene.memory.links[change.link].changed_at
    return _wait(scene, since, scene.site.limits(change.link).min_run, "it must run")


def min_off(scene: Scene, change: Change) -> str | None:
    if change.action is not Action.START:
        return None
    since = scene.memory.links[change.link].changed_at
    return _wait(scene, since, scene.site.limits(change.link).min_off, "it must rest")


def max_starts_per_hour(scene: Scene, change: Change) -> str | None:
    if change.action is not Action.START:
        return None
    count = sum(scene.now - start < HOUR for start in scene.memory.links[change.link].starts)
    is_spent = count >= scene.site.limits(change.link).max_starts_per_hour
    return f"it was started {count} times in the past hour" if is_spent else None


def max_running(scene: Scene, change: Change) -> str | None:
    for name, station, others in _stations(scene, change):
        # A pump that cannot be seen, or that was told to start, may be running.
        running = [
            pump
            for pump, memory in others.items()
            if scene.positions[pump].on is not False or _is_starting(memory)
        ]
        if station.max_running is not None and len(running) >= station.max_running:
            return f"{name} may run {station.max_running} at once, and has {', '.join(running)}"
    return None


def start_gap(scene: Scene, change: Change) -> str | None:
    for _, station, others in _stations(scene, change):
        for pump, memory in others.items() if station.start_gap else ():
            if _is_starting(memory):
                return f"{pump} is starting"
            last = max((*memory.starts, memory.changed_at if memory.on else 0.0))
            if reason := _wait(scene, last, station.start_gap, f"{pump} has just started"):
                return reason
    return None


def speed_ramp(scene: Scene, change: Change) -> str | None:
    wired, measured = scene.wiring.links[change.link], scene.positions[change.link].value
    if change.action is not Action.ADJUST or not isinstance(wired.link, Pump):
        return None
    limits, memory = scene.site.limits(change.link), scene.memory.links[change.link]
    if measured is not None and change.value is not None:
        # The step was sized when it was proposed, and the speed may have moved since.
        step = abs(change.value - within_limits(scene, wired, measured))
        if step > limits.max_speed_step + tolerance(scene, wired, change.value):
            return f"a step of {step:.2f} is too large"
    since = max(memory.adjusted_at, memory.changed_at)
    return _wait(scene, since, limits.speed_step_interval, "its speed must settle")


def look_ahead(scene: Scene, change: Change) -> str | None:
    return foreseen_harm(scene, scene.estimate, change) if scene.estimate else None


# In order of precedence. The look-ahead costs a solve, so it comes last.
GUARDS: tuple[Callable[[Scene, Change], str | None], ...] = (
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


def first_refusal(scene: Scene, change: Change) -> Refusal | None:
    for guard in GUARDS:
        if reason := guard(scene, change):
            return Refusal(change, guard.__name__, reason)
    return None


def safety_stop(scene: Scene, change: Change) -> str | None:
    """Why a change is a stop that may not wait for the minimum run time, if it is one."""
    if change.action is not Action.STOP or scene.estimate is None:
        return None
    return harm_of_running(scene, scene.estimate, scene.site.model.pumps[change.link])


def _wait(scene: Scene, since: float, duration: float, why: str) -> str | None:
    left = since + duration - scene.now
    return f"{why}; {left:.0f} s to go" if left > 0 else None


def _is_starting(memory: LinkMemory) -> bool:
    command = memory.command
    return command is not None and command.is_out and command.change.action is Action.START


def _stations(scene: Scene, change: Change) -> Iterator[tuple[str, Station, dict[str, LinkMemory]]]:
    """For a start, each station of the pump with its other pumps."""
    for name, station in scene.site.stations.items():
        if change.action is Action.START and change.link in station.pumps:
            others = (pump for pump in station.pumps if pump != change.link)
            yield name, station, {pump: scene.memory.links[pump] for pump in others}
