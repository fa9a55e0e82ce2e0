"""The next change that takes a link from where it is towards where it is wanted."""

import math

from solver import LinkState, Pump
from twin.site.tag_map import LinkTags
from twin.tick.context import Scene
from twin.tick.control.decisions import asked
from twin.tick.estimate import is_on
from twin.tick.state.commands import Action, Change

DEFAULT_TOLERANCE = 0.02  # Of full speed, or of the setting.


def next_change(scene: Scene, link_tags: LinkTags, goal: LinkState) -> Change | None:
    """None if the link is there already, or if no command tag could take it there."""
    change = wanted_change(scene, link_tags, goal)
    return change if change and can_make(link_tags, change) else None


def can_make(link_tags: LinkTags, change: Change) -> bool:
    return bool(
        link_tags.value_command if change.action is Action.ADJUST else link_tags.switch_command
    )


def wanted_change(scene: Scene, link_tags: LinkTags, goal: LinkState) -> Change | None:
    """None if the link is there already. A speed or setting with no command tag is the PLC's."""
    name, is_pump = link_tags.link.id, isinstance(link_tags.link, Pump)
    on, value = asked(link_tags, goal)
    value = (
        within_limits(scene, link_tags, value)
        if link_tags.value_command and value is not None
        else None
    )
    memory = scene.memory.links[name]
    never_seen = link_tags.switch_command and memory.on is None
    if never_seen or on != is_on(link_tags.link, memory):
        actions = (Action.STOP, Action.START) if is_pump else (Action.CLOSE, Action.OPEN)
        return Change(name, actions[on], value)
    measured = scene.positions[name].value
    if value is None or is_near(scene, link_tags, measured, value):
        return None
    if is_pump and measured is not None:
        speed, step = (
            within_limits(scene, link_tags, measured),
            scene.site.limits(name).max_speed_step,
        )
        value = min(max(value, speed - step), speed + step)
    return Change(name, Action.ADJUST, value)


def within_limits(scene: Scene, link_tags: LinkTags, value: float) -> float:
    if isinstance(link_tags.link, Pump):
        limits = scene.site.limits(link_tags.link.id)
        return min(max(value, limits.min_speed), limits.max_speed)
    name = link_tags.value_command or ""
    tag, size = scene.site.tags[name], scene.tag_map.sizes[name]
    low = -math.inf if tag.min is None else tag.min * size
    high = math.inf if tag.max is None else tag.max * size
    return min(max(value, low), high)


def tolerance(scene: Scene, link_tags: LinkTags, value: float) -> float:
    name = link_tags.value_command
    if name and (given := scene.site.tags[name].tolerance):
        return given * scene.tag_map.sizes[name]
    return DEFAULT_TOLERANCE * (1.0 if isinstance(link_tags.link, Pump) else abs(value))


def is_near(scene: Scene, link_tags: LinkTags, measured: float | None, value: float) -> bool:
    return measured is not None and abs(measured - value) <= tolerance(scene, link_tags, value)


def is_made(scene: Scene, change: Change, *, whatever_the_value: bool = False) -> bool | None:
    """Whether the feedback shows a change, or None if there is no feedback to tell."""
    position, link_tags = scene.positions[change.link], scene.tag_map.links[change.link]
    if change.action is not Action.ADJUST:
        if position.on != change.action.leaves_on:
            return None if position.on is None else False
        if whatever_the_value:
            return True
    if change.value is None:
        return True
    return (
        None if position.value is None else is_near(scene, link_tags, position.value, change.value)
    )
