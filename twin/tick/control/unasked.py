"""Notices a commanded link that switches with no command, and asks for it to be put back."""

from solver import LinkState
from twin.site.tag_map import LinkTags
from twin.tick.control.availability import hand_backs
from twin.tick.control.changes import on_and_value
from twin.tick.control.disagreement import is_unexplained
from twin.tick.control.plant_state import PlantState
from twin.tick.feedback import CLOSED, state_after_start, switched_word
from twin.tick.state.control import Goal, Master
from twin.tick.state.memory import LinkMemory, Links


def goal_after_unasked_switch(
    plant: PlantState, links: Links, name: str, goal: Goal | None
) -> Goal | None:
    """Return the goal that undoes an unasked switch of a link, for as long as one is needed.

    It must be called before this tick confirms the link's command or names its master.
    """
    link_tags, memory, position = plant.tag_map.links[name], links[name], plant.positions[name]
    wanted = (goal if plant.can_decide(name) else None, memory.unasked)
    if (
        any(each and on_and_value(link_tags.link, each.state)[0] == position.on for each in wanted)
        or plant.telemetry.is_tripped_or_local(name)
        or hand_backs(plant.tag_map, links, name)
    ):
        return None
    if (
        not (position.switched and memory.master in (Master.TWIN, Master.HELD))
        or _was_commanded(memory, position.on)
        or _was_begun_by_plc(plant, link_tags, memory)
    ):
        return memory.unasked
    state = CLOSED if position.on else _running_state(link_tags, memory)
    words = switched_word(link_tags.link, bool(position.on))
    return Goal(state, f"{name} has {words} with no command")


def _was_commanded(memory: LinkMemory, on: bool | None) -> bool:
    sent = memory.command.change if memory.command and memory.command.is_out else None
    return any(each and each.action.leaves_on == on for each in (sent, memory.unfollowed))


def _was_begun_by_plc(plant: PlantState, link_tags: LinkTags, memory: LinkMemory) -> bool:
    """A switch that the PLC began just before the twin took over is seen only afterwards."""
    mastership = memory.mastership
    if not mastership or plant.now - mastership.since > plant.site.commands.confirm_within:
        return False
    return bool(plant.estimate and link_tags.causes) and not is_unexplained(plant, link_tags)


def _running_state(link_tags: LinkTags, memory: LinkMemory) -> LinkState:
    if memory.decided and on_and_value(link_tags.link, memory.decided.state)[0]:
        return memory.decided.state
    return state_after_start(link_tags.link, memory)
