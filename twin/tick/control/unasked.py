"""Notices a commanded link that switches with no command, and asks for it to be put back."""

from solver import LinkState, Pump, Status
from twin.site.tag_map import LinkTags
from twin.tick.context import Scene
from twin.tick.control.decisions import asked
from twin.tick.control.disagreement import is_unexplained
from twin.tick.estimate import CLOSED, open_state, switched_word
from twin.tick.state.control import Goal, Master
from twin.tick.state.memory import LinkMemory


def note_unasked(scene: Scene, link_tags: LinkTags, goal: Goal | None) -> None:
    """Call it before the link's command is confirmed, and its master is named for this tick."""
    name = link_tags.link.id
    memory, position = scene.memory.links[name], scene.positions[name]
    is_wanted = any(
        each and asked(link_tags, each.state)[0] == position.on for each in (goal, memory.unasked)
    )
    if is_wanted or scene.is_tripped_or_local(name) or scene.is_handed_back(name):
        memory.unasked = None
        return
    is_ours = position.switched and memory.master in (Master.TWIN, Master.HELD)
    if is_ours and not (_was_commanded(memory, position.on) or _was_the_plcs(scene, link_tags)):
        state = CLOSED if position.on else _running_state(link_tags, memory)
        words = switched_word(link_tags.link, bool(position.on))
        memory.unasked = Goal(state, f"{name} has {words} with no command")


def _was_commanded(memory: LinkMemory, on: bool | None) -> bool:
    sent = memory.command.change if memory.command and memory.command.is_out else None
    return any(each and each.action.leaves_on == on for each in (sent, memory.unfollowed))


def _was_the_plcs(scene: Scene, link_tags: LinkTags) -> bool:
    """A switch that the PLC began just before the twin took over is seen only afterwards."""
    mastership, estimate = scene.memory.links[link_tags.link.id].mastership, scene.estimate
    if not mastership or scene.now - mastership.since > scene.site.commands.confirm_within:
        return False
    return (
        estimate is not None
        and bool(link_tags.causes)
        and not is_unexplained(scene, estimate, link_tags)
    )


def _running_state(link_tags: LinkTags, memory: LinkMemory) -> LinkState:
    if memory.decided and asked(link_tags, memory.decided.state)[0]:
        return memory.decided.state
    if isinstance(
        link_tags.link, Pump
    ):  # Its last measured speed was that of a drive running down.
        return LinkState(Status.OPEN, link_tags.link.speed or 1.0)
    return open_state(link_tags.link, memory)
