"""For a link that the twin only watches: does the plant do what the model's controls would?"""

from twin.site.tag_map import LinkTags, premises_of
from twin.tick.context import Estimate, Scene
from twin.tick.control.changes import is_near
from twin.tick.control.decisions import asked
from twin.tick.estimate import switched_word
from twin.tick.state.control import Goal
from twin.tick.state.memory import Disagreement

LEVEL_MARGIN = 0.05  # Of a tank's range. The PLC sees a level sooner, and through other noise.


def compare(scene: Scene, estimate: Estimate, link_tags: LinkTags, goal: Goal | None) -> None:
    """Keep the link's disagreement up to date."""
    name = link_tags.link.id
    memory, position = scene.memory.links[name], scene.positions[name]
    earlier = None if position.switched else memory.disagreement
    memory.disagreement = None
    if goal is not None:
        on, value = asked(link_tags, goal.state)
        other_value = value is not None and position.value is not None
        other_value = other_value and not is_near(scene, link_tags, position.value, value or 0.0)
        if position.on not in (None, on) or other_value:
            message = f"{name} does not follow {goal.cause}"
            since = earlier.since if earlier else scene.now
            memory.disagreement = Disagreement(since, message, unasked=False)
    elif position.switched and is_unexplained(scene, estimate, link_tags):
        words = switched_word(link_tags.link, bool(position.on))
        message = f"{name} has {words} where the model's controls would not"
        memory.disagreement = Disagreement(scene.now, message, unasked=True)
    elif earlier and earlier.unasked:
        memory.disagreement = earlier


def is_unexplained(scene: Scene, estimate: Estimate, link_tags: LinkTags) -> bool:
    """Whether no control could have asked for the switch that was just seen."""
    tanks = scene.site.model.tanks
    premises = [premise for cause in link_tags.causes for premise in premises_of(cause)]
    # A switch changes pressures and flows at once, and so erases its own cause.
    if not premises or any(p.link or (p.node and p.node not in tanks) for p in premises):
        return False
    since = estimate.state.time - round(scene.site.commands.confirm_within)
    for share in (-LEVEL_MARGIN, LEVEL_MARGIN):
        heads = {
            name: head + share * (tanks[name].max_level - tanks[name].min_level)
            for name, head in estimate.heads.items()
            if name in tanks
        }
        for near in scene.simulator.evaluate_controls(estimate.snapshot, since=since, heads=heads):
            if (
                near.link == link_tags.link.id
                and asked(link_tags, near.state)[0] == scene.positions[near.link].on
            ):
                return False
    return True
