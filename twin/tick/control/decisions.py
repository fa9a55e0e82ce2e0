"""Asks the solver's control evaluator what each link should be, losing no timed control.

A control on a level or a pressure speaks while its condition holds. A timed one speaks for an
instant, so its word is kept, and holds until a later decision about the link.
"""

from collections.abc import Callable, Mapping
from functools import cache

from solver import DAY, Decision, LinkState, Pump, Status, Variable, describe
from twin.site.tag_map import LinkTags, TagMap, premises_of
from twin.site.wall_clock import model_origin, repeated_seconds
from twin.tick.context import Scene
from twin.tick.state.control import Goal
from twin.tick.state.memory import LinkMemory

# A clock that is set back by less only repeats a moment, and is not worth switching a pump for.
SLIP = 60

Decide = Callable[[int], Mapping[str, Decision]]


class Decider:
    def __init__(self, tag_map: TagMap) -> None:
        self._model = tag_map.site.model
        self._origin = model_origin(tag_map.site)
        # The instants that each link's controls name, and whether each comes daily.
        self._instants = {name: _instants(link_tags) for name, link_tags in tag_map.links.items()}

    def goals(self, scene: Scene, wall: int) -> dict[str, Goal | None]:
        """What the controls want of each link. A goal may rest on inputs that are in doubt."""
        mark, decide = self._move_mark(scene, wall), _evaluator(scene)
        goals = {}
        for name, link_tags in scene.tag_map.links.items():
            memory = scene.memory.links[name]
            since = memory.waiting_since or mark
            goal = self._condition(decide, name, wall) or self._timed(decide, name, since, wall)
            is_sound = scene.estimate is not None and not scene.doubt(link_tags)
            if is_sound:
                memory.decided = goal or memory.decided
                self._adopt_timer(scene, decide, link_tags, wall)
            # In the hour that comes twice, a control that is still owed lies ahead of the clock.
            is_owed = not is_sound or (goal is None and wall < mark)
            memory.waiting_since = since if is_owed else None
            goals[name] = goal or _standing(memory)
        return goals

    def _move_mark(self, scene: Scene, wall: int) -> int:
        """Returns the wall time after which timed controls have yet to fire."""
        mark = scene.memory.wall_mark
        if mark is None:
            mark = wall - 1
        elif mark - wall > repeated_seconds(scene.site, scene.now):
            self._set_back(scene, mark, wall)
            mark = wall - 1
        scene.memory.wall_mark = max(mark, wall)
        return mark

    def _set_back(self, scene: Scene, mark: int, wall: int) -> None:
        """The controls ahead of the new time fire again, and the last one before it holds."""
        for name, memory in scene.memory.links.items():
            before, after = (self._due(name, time - DAY, time)[:1] for time in (mark, wall))
            is_another = [each % DAY for each in before] != [each % DAY for each in after]
            if after and is_another and mark - wall > SLIP:
                memory.waiting_since = after[0] - 1
            elif memory.waiting_since is not None:
                memory.waiting_since += wall - mark

    def _condition(self, decide: Decide, link: str, wall: int) -> Goal | None:
        """It outranks a timed control, since it would undo that one tick later."""
        decision = decide(wall - self._origin).get(link)
        return Goal(decision.state, describe(self._model, decision.cause)) if decision else None

    def _timed(self, decide: Decide, link: str, since: int, wall: int) -> Goal | None:
        for instant in self._due(link, since, wall):
            if decision := decide(instant - self._origin - 1).get(link):
                return Goal(decision.state, describe(self._model, decision.cause), timed=True)
        return None

    def _adopt_timer(self, scene: Scene, decide: Decide, link_tags: LinkTags, wall: int) -> None:
        """A start fires nothing that lies before it, but keeps up what the PLC's timer has done."""
        name = link_tags.link.id
        memory = scene.memory.links[name]
        if memory.timers_read:
            return
        memory.timers_read = True
        last = None if memory.decided else self._timed(decide, name, wall - DAY, wall)
        if last and asked(link_tags, last.state)[0] == scene.positions[name].on:
            memory.decided = last

    def _due(self, link: str, since: int, wall: int) -> list[int]:
        """Wall times, newest first: after an outage, only the last word on a link counts."""
        clocktime = wall - self._origin + self._model.times.start_clocktime
        latest = (
            wall - (clocktime - seconds) % DAY if daily else self._origin + seconds
            for seconds, daily in self._instants[link]
        )
        return sorted((instant for instant in latest if since < instant <= wall), reverse=True)


def _evaluator(scene: Scene) -> Decide:
    """Gives all the controls' decisions, with the timed ones after a time on the model's clock."""
    estimate = scene.estimate

    @cache
    def decide(since: int) -> Mapping[str, Decision]:
        if estimate is None:
            return {}
        decisions = scene.simulator.evaluate_controls(
            estimate.snapshot, since=since, heads=estimate.heads, flows=estimate.flows
        )
        return {decision.link: decision for decision in decisions}

    return decide


def _standing(memory: LinkMemory) -> Goal | None:
    return memory.decided if memory.decided and memory.decided.timed else None


def _instants(link_tags: LinkTags) -> set[tuple[int, bool]]:
    return {
        (int(premise.value), premise.variable is Variable.CLOCKTIME)
        for cause in link_tags.causes
        for premise in premises_of(cause)
        if premise.variable in (Variable.TIME, Variable.CLOCKTIME) and premise.relation == "="
    }


def asked(link_tags: LinkTags, state: LinkState) -> tuple[bool, float | None]:
    """Whether a state has the link on, and at what speed or setting if it names one."""
    if state.status is Status.CLOSED:
        return False, None
    if isinstance(link_tags.link, Pump):
        speed = 1.0 if state.setting is None else state.setting
        return (True, speed) if speed > 0 else (False, None)
    return True, state.setting if state.status is Status.ACTIVE else None
