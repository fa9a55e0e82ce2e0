"""What the model does when it is left to its own controls and demands.

Alarms, plans, what-ifs, the estimator and `check` all need to know what is normal for a network
before any reading has come. They all look at the same run, which begins at the model's start.
"""

import math
from functools import cached_property

from solver import DAY, HOUR, Results, Simulator, State

# Demand patterns repeat daily or weekly, so a week shows every kind of day.
ORDINARY_DAYS = 7
# The estimator's stored roughness is expressed in these states, so changing them would make every
# site learn it again. Six states, four hours apart, sample a day's demand and tank levels.
SAMPLE_STEP, SAMPLE_COUNT = 4 * HOUR, 6


class OrdinaryDays:
    """Each answer is worked out when it is first asked for, since a large model takes seconds."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._tanks = simulator, simulator.model.tanks

    def run(self, report_step: int) -> Results:
        """Run the days. The result's extremes have each tank's level at every hydraulic step."""
        watched = dict.fromkeys(self._tanks, (-math.inf, math.inf))
        return self._simulator.run(ORDINARY_DAYS * DAY, report_step=report_step, limits=watched)

    @cached_property
    def level_ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and the highest level of each tank."""
        found = self._daily.extremes
        return {
            name: (float(found.lowest[:, index].min()), float(found.highest[:, index].max()))
            for index, name in enumerate(self._tanks)
        }

    @cached_property
    def filled_by_design(self) -> frozenset[str]:
        """The tanks that fill until their inlets shut. For them, being full is normal."""
        if not self._tanks:
            return frozenset()
        filled = {tank for _, kind, tank in self._daily.warnings if kind == "tank_full"}
        return frozenset(tank for tank in filled if not self._tanks[tank].can_overflow)

    def sample_states(self) -> list[State]:
        """Return states that are spread over the first day."""
        states = [State()]
        while len(states) < SAMPLE_COUNT:
            run = self._simulator.run(SAMPLE_STEP, states[-1], report_step=SAMPLE_STEP)
            states.append(run.final_state)
        return states

    @cached_property
    def _daily(self) -> Results:
        return self.run(report_step=DAY)
