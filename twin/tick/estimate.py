"""Imposes what is measured on the model, and estimates the rest."""

from solver import HOUR, Link, LinkState, Pipe, Pump, State, Status, Valve
from twin.estimation.estimator import Estimator
from twin.site.tag_map import LinkTags
from twin.tick.context import Estimate, Position, Scene
from twin.tick.state.memory import LinkMemory

STANDSTILL = 0.05  # A drive that reads a lower speed is not pumping.
CLOSED = LinkState(Status.CLOSED)


def observe_links(scene: Scene) -> None:
    """Read each link's feedback, and keep the times that the guards count from."""
    for name, link_tags in scene.tag_map.links.items():
        memory = scene.memory.links[name]
        value = scene.readings.values.get(link_tags.value or "")
        on = scene.flag(link_tags.status)
        if link_tags.shows_switching and not link_tags.status and value is not None:
            on = value > STANDSTILL
        switched = link_tags.shows_switching and _track(scene, link_tags, memory, on)
        scene.positions[name] = Position(on, value, switched)
        if on is not False:
            _learn_open_state(scene, link_tags, memory, value)


def _track(scene: Scene, link_tags: LinkTags, memory: LinkMemory, on: bool | None) -> bool:
    now, link = scene.now, link_tags.link
    if on is None:
        if memory.unseen_since is None:
            memory.unseen_since = scene.memory.time
        return False
    before, unseen_since = memory.on, memory.unseen_since
    memory.on, memory.unseen_since = on, None
    limits = scene.site.limits(link.id)
    if unseen_since is None:  # The twin itself may have stood still.
        blind_for = now - scene.memory.time - scene.site.tick
    else:  # The last reading was believed for its max_age before it was missed.
        blind_for = (
            now - unseen_since + scene.site.tags[link_tags.status or link_tags.value or ""].max_age
        )
    # With no history, or after a gap long enough to hide a cycle, it may have switched just now.
    long_gap = 0 < max(limits.min_run, limits.min_off) < blind_for
    if on != before or long_gap:
        memory.changed_at = now
    if before is None or on == before:
        return False
    scene.record("link_switched", link.id, f"{link.id} has {switched_word(link, on)}", on=on)
    if on and isinstance(link, Pump):
        if (
            memory.command
            and memory.command.is_out
            and memory.starts[-1:] == (memory.command.time,)
        ):
            memory.starts = memory.starts[:-1]  # It was counted when it was sent.
        count_start(memory, now)
    return unseen_since is None


def switched_word(link: Link, on: bool) -> str:
    return (("stopped", "started") if isinstance(link, Pump) else ("closed", "opened"))[on]


def count_start(memory: LinkMemory, now: float) -> None:
    memory.starts = (*(start for start in memory.starts if now - start < HOUR), now)


def _learn_open_state(
    scene: Scene, link_tags: LinkTags, memory: LinkMemory, value: float | None
) -> None:
    if isinstance(link_tags.link, Pump):
        if value is not None:
            memory.open_state = LinkState(Status.OPEN, value) if value > STANDSTILL else CLOSED
    elif isinstance(link_tags.link, Valve):
        # A status of 1 is only "not shut": wide open if a control said so, else at its setting.
        says_active = scene.readings.values.get(link_tags.status or "") == 2
        wide_open = memory.open_state is not None and memory.open_state.status is Status.OPEN
        if value is not None and (says_active or not wide_open):
            memory.open_state = LinkState(Status.ACTIVE, value)
        elif says_active and (wide_open or not memory.open_state):
            memory.open_state = LinkState(Status.ACTIVE, link_tags.link.setting)


def is_on(link: Link, memory: LinkMemory) -> bool:
    if memory.on is not None:
        return memory.on
    return link.status is not Status.CLOSED and not (isinstance(link, Pump) and link.speed == 0)


def open_state(link: Link, memory: LinkMemory) -> LinkState:
    """How a link is taken to run while it is on."""
    if memory.open_state:
        return memory.open_state
    if isinstance(link, Pump):
        return LinkState(Status.OPEN, link.speed or 1.0)
    if isinstance(link, Valve) and link.status is Status.ACTIVE:
        return LinkState(Status.ACTIVE, link.setting)
    return LinkState(Status.OPEN)


def estimate(scene: Scene, estimator: Estimator, model_time: int) -> None:
    """Give the scene its estimate, or else the reason why there is none."""
    model, tag_map, values = scene.site.model, scene.tag_map, scene.readings.values
    heads = {
        node: values[tag] + base for tag, (node, base) in tag_map.heads.items() if tag in values
    }
    flows = {link: values[tag] for tag, link in tag_map.flows.items() if tag in values}
    memory = scene.memory
    memory.heads |= {node: head for node, head in heads.items() if node in model.reservoirs}
    state = State(
        model_time,
        {name: heads[name] - tank.elevation for name, tank in model.tanks.items() if name in heads},
        {name: head for name, head in memory.heads.items() if name in model.reservoirs},
        _link_states(scene),
    )
    if model_time < 0:
        scene.solve_failure = "model_start is in the future; set it to a time that has passed"
        return
    try:
        outcome = estimator.step(memory.belief, memory.track, scene.now, state, scene.readings)
    except (ValueError, ArithmeticError) as error:
        scene.solve_failure = str(error)
        return
    fit, memory.belief, memory.track = outcome.fit, outcome.belief, outcome.track
    unknown_tanks = frozenset(tank for tank in model.tanks if tank not in heads)
    unknown_links = frozenset(
        name
        for name, link_tags in tag_map.links.items()
        if link_tags.status in scene.readings.faults or link_tags.value in scene.readings.faults
    )
    scene.estimate = Estimate(
        fit.state, fit.snapshot, heads, flows, unknown_tanks, unknown_links, fit
    )


def _link_states(scene: Scene) -> dict[str, LinkState]:
    states = {}
    for name, link_tags in scene.tag_map.links.items():
        link, memory = link_tags.link, scene.memory.links[name]
        if not (isinstance(link, Pipe) and link.check_valve):
            states[name] = open_state(link, memory) if is_on(link, memory) else CLOSED
    return states
