"""Checks that a link which the twin only watches does what the model's controls would."""

from twin.site.tag_map import LinkTags, premises_of
from twin.tick.control.changes import is_near, on_and_value
from twin.tick.control.plant_state import PlantState
from twin.tick.feedback import switched_word
from twin.tick.state.control import Goal
from twin.tick.state.memory import Disagreement

# A switch within this share of a tank's range from its set point is explained by that set point.
# The PLC sees a level sooner than the twin, and with other noise. The value is a judgement.
LEVEL_MARGIN = 0.05


def find_disagreement(
    plant: PlantState, link_tags: LinkTags, goal: Goal | None, earlier: Disagreement | None
) -> Disagreement | None:
    """Return how the link differs from its controls now, given how it did at the last tick."""
    link, position = link_tags.link, plant.positions[link_tags.link.id]
    earlier = None if position.switched else earlier
    if goal is not None:
        on, value = on_and_value(link, goal.state)
        has_other_value = (
            value is not None
            and position.value is not None
            and not is_near(plant.tag_map, link_tags, position.value, value)
        )
        if position.on in (None, on) and not has_other_value:
            return None
        since = earlier.since if earlier else plant.now
        return Disagreement(since, f"{link.id} does not follow {goal.cause}", unasked=False)
    if position.switched and is_unexplained(plant, link_tags):
        words = switched_word(link, bool(position.on))
        message = f"{link.id} has {words} where the model's controls would not"
        return Disagreement(plant.now, message, unasked=True)
    return earlier if earlier and earlier.unasked else None


def is_unexplained(plant: PlantState, link_tags: LinkTags) -> bool:
    """Whether it is certain that no control asked for the switch that was just seen."""
    link, estimate, tanks = link_tags.link, plant.estimate, plant.site.model.tanks
    premises = [premise for cause in link_tags.causes for premise in premises_of(cause)]
    # A switch changes pressures and flows at once, and so erases the evidence for such a cause.
    has_fast_cause = any(each.link or (each.node and each.node not in tanks) for each in premises)
    if estimate is None or not premises or has_fast_cause:
        return False
    since = estimate.state.time - round(plant.site.commands.confirm_within)
    for share in (-LEVEL_MARGIN, LEVEL_MARGIN):
        heads = {
            name: head + share * (tanks[name].max_level - tanks[name].min_level)
            for name, head in estimate.heads.items()
            if name in tanks
        }
        decisions = plant.simulator.evaluate_controls(estimate.snapshot, since=since, heads=heads)
        states = (decision.state for decision in decisions if decision.link == link.id)
        if any(on_and_value(link, state)[0] == plant.positions[link.id].on for state in states):
            return False
    return True
