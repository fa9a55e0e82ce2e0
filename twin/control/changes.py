"""The next change that takes a link from where it is towards where it is wanted."""

import math

from solver import LinkState, Pump
from twin.control.commands import Action, Change
from twin.control.decisions import asked
from twin.estimate import is_on
from twin.scene import Scene
from twin.wiring import Wired

DEFAULT_TOLERANCE = 0.02  # Of full speed, or of the setting.


def next_change(scene: Scene, wired: Wired, goal: LinkState) -> Change | None:
    """None if the link is there already, or if no command tag could take it there."""
    change = wanted_change(scene, wired, goal)
    return change if change and wired.can_make(change) else None


def wanted_change(scene: Scene, wired: Wired, goal: LinkState) -> Change | None:
    """None if the link is there already. A speed or setting with no command tag is the PLC's."""
    name, is_pump = wired.link.id, isinstance(wired.link, Pump)
    on, value = asked(wired, goal)
    value = (
        within_limits(scene, wired, value) if wired.value_command and value is not None else None
    )
    memory = scene.memory.links[name]
    never_seen = wired.switch_command and memory.on is None
    if never_seen or on != is_on(wired.link, memory):
        actions = (Action.STOP, Action.START) if is_pump else (Action.CLOSE, Action.OPEN)
        return Change(name, actions[on], value)
    measured = scene.positions[name].value
    if value is None or is_near(scene, wired, measured, value):
        return None
    if is_pump and measured is not None:
        speed, step = within_limits(scene, wired, measured), scene.site.limits(name).max_speed_step
        value = min(max(value, speed - step), speed + step)
    return Change(name, Action.ADJUST, value)


def within_limits(scene: Scene, wired: Wired, value: float) -> float:
    if isinstance(wired.link, Pump):
        limits = scene.site.limits(wired.link.id)
        return min(max(value, limits.min_speed), limits.max_speed)
    name = wired.value_command or ""
    tag, size = scene.site.tags[name], scene.wiring.sizes[name]
    low = -math.inf if tag.min is None else tag.min * size
    high = math.inf if tag.max is None else tag.max * size
    return min(max(value, low), high)


def tolerance(scene: Scene, wired: Wired, value: float) -> float:
    name = wired.value_command
    if name and (given := scene.site.tags[name].tolerance):
        return given * scene.wiring.sizes[name]
    return DEFAULT_TOLERANCE * (1.0 if isinstance(wired.link, Pump) else abs(value))


def is_near(scene: Scene, wired: Wired, measured: float | None, value: float) -> bool:
    return measured is not None and abs(measured - value) <= tolerance(scene, wired, value)


def is_made(scene: Scene, change: Change, *, whatever_the_value: bool = False) -> bool | None:
    """Whether the feedback shows a change, or None if there is no feedback to tell."""
    position, wired = scene.positions[change.link], scene.wiring.links[change.link]
    if change.action is not Action.ADJUST:
        if position.on != change.action.leaves_on:
            return None if position.on is None else False
        if whatever_the_value:
            return True
    if change.value is None:
        return True
    return None if position.value is None else is_near(scene, wired, position.value, change.value)
