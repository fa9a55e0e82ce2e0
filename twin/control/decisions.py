"""Asks the solver's control evaluator what each link should be, losing no timed control."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from solver import Decision, LinkState, Pump, Status, Variable
from solver.units import DAY
from twin.scene import Estimate, Scene
from twin.wall_clock import model_origin
from twin.wiring import Wired, Wiring, premises_of


class Wish(NamedTuple):
    decision: Decision
    timed: bool  # It was asked for at an instant, and stays owed until it is met.


class Planned(NamedTuple):
    """What the pump plan asks for."""

    state: LinkState


Goal = Decision | Planned


class Decider:
    def __init__(self, wiring: Wiring) -> None:
        self._origin = model_origin(wiring.site)
        self._start_clocktime = wiring.site.model.times.start_clocktime
        # The instants that each link's controls name, and whether each comes daily.
        self._instants = {
            name: instants for name, wired in wiring.links.items() if (instants := _instants(wired))
        }

    def wishes(self, scene: Scene, estimate: Estimate, mark: int) -> dict[str, Wish]:
        """Timed controls fire if they lie after the wall clock's `mark`, or are still owed.

        A condition that holds outranks them, since it would undo theirs one tick later.
        """
        now = estimate.state.time

        @cache
        def decide(since: int) -> Mapping[str, Decision]:
            decisions = scene.simulator.evaluate_controls(
                estimate.snapshot, since=since, heads=estimate.heads, flows=estimate.flows
            )
            return {decision.link: decision for decision in decisions}

        wishes = {link: Wish(decision, timed=False) for link, decision in decide(now).items()}
        for link in self._instants.keys() - wishes.keys():
            since = (scene.memory.links[link].waiting_since or mark) - self._origin
            for instant in self._due(link, since, now):
                if decision := decide(instant - 1).get(link):
                    wishes[link] = Wish(decision, timed=True)
                    break
        return wishes

    def _due(self, link: str, since: int, now: int) -> list[int]:
        """Newest first: after an outage, only the last word on a link counts."""
        latest = (
            now - (now + self._start_clocktime - seconds) % DAY if daily else seconds
            for seconds, daily in self._instants[link]
        )
        return sorted((instant for instant in latest if since < instant <= now), reverse=True)


def _instants(wired: Wired) -> set[tuple[int, bool]]:
    return {
        (int(premise.value), premise.variable is Variable.CLOCKTIME)
        for cause in wired.causes
        for premise in premises_of(cause)
        if premise.variable in (Variable.TIME, Variable.CLOCKTIME) and premise.relation == "="
    }


def asked(wired: Wired, state: LinkState) -> tuple[bool, float | None]:
    """Whether a state has the link on, and at what speed or setting if it names one."""
    if state.status is Status.CLOSED:
        return False, None
    if isinstance(wired.link, Pump):
        speed = 1.0 if state.setting is None else state.setting
        return (True, speed) if speed > 0 else (False, None)
    return True, state.setting if state.status is Status.ACTIVE else None
