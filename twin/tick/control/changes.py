"""Works out the next change that takes a link from where it is towards where it is wanted."""

import math

from solver import Link, LinkState, Pump, Status
from twin.site.tag_map import LinkTags, TagMap
from twin.tick.control.plant_state import PlantState
from twin.tick.feedback import is_on
from twin.tick.state.commands import Change, CommandAction
from twin.tick.state.memory import LinkMemory

# Feedback within this share of full speed, or of a valve's setting, confirms a command. It is
# twice the error of a common analogue signal. A tag's `tolerance` takes its place.
DEFAULT_TOLERANCE = 0.02


def on_and_value(link: Link, state: LinkState) -> tuple[bool, float | None]:
    """Return whether a state has the link on, and its speed or setting if it names one."""
    if state.status is Status.CLOSED:
        return False, None
    if isinstance(link, Pump):
        speed = 1.0 if state.setting is None else state.setting
        return (True, speed) if speed > 0 else (False, None)
    return True, state.setting if state.status is Status.ACTIVE else None


def wanted_change(
    plant: PlantState, link_tags: LinkTags, memory: LinkMemory, goal: LinkState
) -> Change | None:
    """Return the next change, or None if the link is where it is wanted.

    A speed or setting that has no command tag is left to the PLC.
    """
    link, tag_map = link_tags.link, plant.tag_map
    on, value = on_and_value(link, goal)
    is_commanded = link_tags.value_command is not None
    value = clamped(tag_map, link_tags, value) if is_commanded and value is not None else None
    is_never_seen = link_tags.switch_command and memory.on is None
    if is_never_seen or on != is_on(link, memory):
        if isinstance(link, Pump):
            return Change(link.id, CommandAction.START if on else CommandAction.STOP, value)
        return Change(link.id, CommandAction.OPEN if on else CommandAction.CLOSE, value)
    measured = plant.positions[link.id].value
    if value is None or is_near(tag_map, link_tags, measured, value):
        return None
    if isinstance(link, Pump) and measured is not None:
        speed = clamped(tag_map, link_tags, measured)
        step = plant.site.limits(link.id).max_speed_step
        value = min(max(value, speed - step), speed + step)
    return Change(link.id, CommandAction.ADJUST, value)


def can_command(link_tags: LinkTags, change: Change) -> bool:
    """Whether the link has the command tag that a change needs."""
    is_adjustment = change.action is CommandAction.ADJUST
    return bool(link_tags.value_command if is_adjustment else link_tags.switch_command)


def clamped(tag_map: TagMap, link_tags: LinkTags, value: float) -> float:
    """Return the nearest speed or setting that the site file allows."""
    if isinstance(link_tags.link, Pump):
        limits = tag_map.site.limits(link_tags.link.id)
        return min(max(value, limits.min_speed), limits.max_speed)
    name = link_tags.value_command or ""
    tag, size = tag_map.site.tags[name], tag_map.sizes[name]
    low = -math.inf if tag.min is None else tag.min * size
    high = math.inf if tag.max is None else tag.max * size
    return min(max(value, low), high)


def tolerance(tag_map: TagMap, link_tags: LinkTags, value: float) -> float:
    name = link_tags.value_command
    if name and (given := tag_map.site.tags[name].tolerance):
        return given * tag_map.sizes[name]
    return DEFAULT_TOLERANCE * (1.0 if isinstance(link_tags.link, Pump) else abs(value))


def is_near(tag_map: TagMap, link_tags: LinkTags, measured: float | None, value: float) -> bool:
    return measured is not None and abs(measured - value) <= tolerance(tag_map, link_tags, value)


def is_made(plant: PlantState, change: Change, *, at_any_value: bool = False) -> bool | None:
    """Whether the feedback shows a change, or None if there is no feedback to tell.

    With `at_any_value`, a start or an opening counts whatever the speed or setting.
    """
    position, link_tags = plant.positions[change.link], plant.tag_map.links[change.link]
    if change.action is not CommandAction.ADJUST:
        if position.on != change.action.leaves_on:
            return None if position.on is None else False
        if at_any_value:
            return True
    if change.value is None:
        return True
    if position.value is None:
        return None
    return is_near(plant.tag_map, link_tags, position.value, change.value)
