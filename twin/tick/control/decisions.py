"""Asks the solver's control evaluator what state each link should be in.

A control on a level or a pressure asks for its state for as long as its condition holds. A timed
control asks only at one instant, so its decision is kept, and holds until a later one about the
same link. A timed control that falls due while the link's inputs are bad is owed, and fires when
they are good again.
"""

from collections.abc import Callable, Mapping
from functools import cache

from solver import DAY, Decision, describe
from twin.site.tag_map import TagMap
from twin.site.wall_clock import model_origin, wall_seconds
from twin.tick.control.changes import on_and_value
from twin.tick.control.link_update import LinkUpdate
from twin.tick.control.plant_state import PlantState
from twin.tick.control.timed_controls import TimedControls
from twin.tick.state.control import Goal, Goals

# It gives the controls' decisions by link, with the timed ones that lie after a wall time.
_Evaluate = Callable[[int], Mapping[str, Decision]]


class Decider:
    def __init__(self, tag_map: TagMap) -> None:
        self._model, self._origin = tag_map.site.model, model_origin(tag_map.site)
        self._timed = TimedControls(tag_map)

    def decide(self, plant: PlantState, update: LinkUpdate, mark: int | None) -> tuple[Goals, int]:
        """Return what the controls want of each link, and the new wall mark.

        Each link remembers its last decision and what it is owed. A goal may rest on bad inputs;
        the guards then keep it from being commanded.
        """
        wall, evaluate = wall_seconds(plant.site, plant.now), self._evaluator(plant)
        if mark is not None and self._timed.is_set_back(mark, wall, plant.now):
            for name, link in update.links.items():
                owed = self._timed.owed_after_set_back(name, link.waiting_since, mark, wall)
                link.waiting_since = owed
            mark = None
        if mark is None:
            mark = wall - 1
        goals = {}
        for name, link in update.links.items():
            since, can_decide = link.waiting_since or mark, plant.can_decide(name)
            # A condition outranks a timed control, since it would undo that one tick later.
            goal = self._goal(evaluate(wall).get(name), timed=False)
            goal = goal or self._timed_goal(evaluate, name, since, wall)
            if can_decide:
                link.decided = goal or link.decided
                if not (link.timers_read or link.decided):
                    link.decided = self._goal_in_force(plant, evaluate, name, wall)
                link.timers_read = True
            # In the hour that comes twice, a control that is still owed lies ahead of the clock.
            is_owed = not can_decide or (goal is None and wall < mark)
            link.waiting_since = since if is_owed else None
            goals[name] = goal or (link.decided if link.decided and link.decided.timed else None)
        return goals, max(mark, wall)

    def _timed_goal(self, evaluate: _Evaluate, link: str, since: int, wall: int) -> Goal | None:
        for instant in self._timed.due(link, since, wall):
            if decision := evaluate(instant - 1).get(link):
                return self._goal(decision, timed=True)
        return None

    def _goal_in_force(
        self, plant: PlantState, evaluate: _Evaluate, link: str, wall: int
    ) -> Goal | None:
        """Return the last timed control before a start, if the plant is obeying it.

        A start fires nothing that lies before it, but it keeps up what the PLC's timer has done.
        """
        last = self._timed_goal(evaluate, link, wall - DAY, wall)
        if (
            last
            and on_and_value(self._model.links[link], last.state)[0] == plant.positions[link].on
        ):
            return last
        return None

    def _goal(self, decision: Decision | None, *, timed: bool) -> Goal | None:
        if decision is None:
            return None
        return Goal(decision.state, describe(self._model, decision.cause), timed)

    def _evaluator(self, plant: PlantState) -> _Evaluate:
        estimate = plant.estimate

        @cache
        def evaluate(since: int) -> Mapping[str, Decision]:
            if estimate is None:
                return {}
            decisions = plant.simulator.evaluate_controls(
                estimate.snapshot,
                since=since - self._origin,
                heads=estimate.heads,
                flows=estimate.flows,
            )
            return {decision.link: decision for decision in decisions}

        return evaluate
