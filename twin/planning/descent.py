"""Improves a schedule by sequential linear programming in a trust region.

The descent minimises a merit function with an exact (L1) penalty:

    merit = cost / typical cost + SWITCH_COST · intervals + penalty · Σ violations

Each round has four steps.

1. List the small moves that lie within the trust radius: a switch earlier or later, a speed up or
   down, an interval added or removed. Simulate each one alone, all side by side. This gives finite
   differences of the cost and of every constraint.
2. Assume that the moves' effects add up, and solve a linear programme for the fraction of each to
   make. If its answer violates limits only because that is cheap, raise the penalty.
3. Simulate that step at several lengths, as a line search. If the full step still violates a
   limit, shift the constraints by the linear model's error and solve again. This is a second-order
   correction.
4. Keep the best schedule that was simulated, which may be the old one. Compare the actual gain with
   the predicted gain, and shrink or grow the trust radius.

The descent ends when the radius is small. It finds a local optimum, and `search` looks for others.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import numpy as np

from solver import DAY, HOUR, Floats
from twin.planning.evaluator import Evaluator, Measurements
from twin.planning.linear_programme import LinearProgramme
from twin.planning.moves import Move, apply_moves, insertions, shifts, speed_changes
from twin.planning.tariff import prices
from twin.planning.timetable import Schedule

# Every constant here is a judgement, and none has been derived. The comments say what each trades.

# A larger trust radius crosses the day in fewer rounds, but the moves' effects add up less well.
MAX_RADIUS = 2 * HOUR
# The radius shrinks if a round gains less than the first fraction of what was predicted, and grows
# if it gains more than the second. Between them it stays, as is usual in trust-region methods.
POOR_GAIN, GOOD_GAIN = 0.1, 0.4
RADIUS_FACTOR = 1.5
# A round that gains less than this fraction of the cost has stalled. Its gain is kept, but the
# radius is divided by the larger factor, so that few rounds are spent on so little.
MIN_GAIN, STALLED_RADIUS_FACTOR = 2e-4, 3
# Each move is one simulation. Once a round has this many, the other pumps wait for a later round.
MAX_MOVES = 120
# The linear programme aims this far inside each limit, in m, because aiming at the limit itself
# would miss it half of the time. Long moves miss by more, so the margin grows with the radius.
MARGIN, MARGIN_PER_HOUR = 0.001, 0.005
# The penalty is in days' costs for each metre, or hour, of violation. It starts low, so that the
# descent can pass through infeasible schedules, and its ceiling far outweighs any saving.
FIRST_PENALTY, MAX_PENALTY = 0.1, 10.0
# The penalty grows by this factor while its ceiling would remove this fraction of the violation.
PENALTY_FACTOR, AVOIDABLE_FRACTION = 2, 0.5
# The line search tries these fractions of a step. They are simulated side by side.
STEP_LENGTHS = (1, 0.8, 0.6, 0.45, 0.3, 0.15)
MAX_CORRECTIONS = 2  # Each costs another linear programme and another line search.
SWITCH_COST = 3e-4  # A switch that saves less than this fraction of the cost is not worth its wear.
# A round begins only if there is time for this many like the last, since rounds vary in length.
ROUNDS_IN_HAND = 1.5


@dataclass
class Budget:
    """A search ends at its deadline or after its rounds. Only the second is repeatable."""

    deadline: float = math.inf  # It is on the monotonic clock.
    rounds: float = math.inf
    last_round: float = 0.0  # The last round took this many seconds.

    @property
    def is_spent(self) -> bool:
        is_late = time.monotonic() + ROUNDS_IN_HAND * self.last_round >= self.deadline
        return self.rounds <= 0 or is_late


@dataclass(frozen=True, slots=True)
class Candidate:
    """A schedule as `Evaluator.measure` sees it. A lower merit is better."""

    schedule: Schedule
    merit: float
    is_feasible: bool


class _Round(NamedTuple):
    best: Candidate
    gain: float  # The merit fell by this much,
    predicted_gain: float  # and the linear programme predicted this.


class Descent:
    """Runs descents on one problem. The penalty carries over from each to the next."""

    def __init__(
        self, evaluator: Evaluator, random: Random, budget: Budget, typical_cost: float
    ) -> None:
        self._evaluator, self._random, self._budget = evaluator, random, budget
        self._typical_cost = typical_cost
        problem = evaluator.problem
        self._rules = list(problem.pumps.values())
        tariffs = (
            prices(problem.model, problem.model.pumps[pump], problem.start.time)
            for pump in problem.pumps
        )
        self._price_changes = [[*(time for time, _ in tariff), DAY] for tariff in tariffs]
        # This is the best feasible schedule that was simulated since the caller last cleared it.
        self.best_feasible: Candidate | None = None
        self.penalty = FIRST_PENALTY

    def best_of(self, schedules: Sequence[Schedule], limit_weight: float = 1.0) -> Candidate:
        """Simulate the schedules and return the best. `limit_weight` scales the limits' penalty."""
        return self._best(schedules, self._evaluator.measure(schedules), limit_weight)

    def iterate(self, schedule: Schedule, *, radius: int, min_radius: int) -> Iterator[Candidate]:
        """Yield the starting schedule, and then the best one after each round."""
        yield self.best_of([schedule])
        while radius >= min_radius and not self._budget.is_spent:
            self._budget.rounds -= 1
            began = time.monotonic()
            best, gain, predicted_gain = self._round(schedule, radius)
            self._budget.last_round = time.monotonic() - began
            yield best
            schedule = best.schedule
            if gain < MIN_GAIN * (1 if best.is_feasible else max(best.merit, 1)):
                radius //= STALLED_RADIUS_FACTOR
            elif gain < POOR_GAIN * predicted_gain:
                radius = int(radius / RADIUS_FACTOR)
            elif gain > GOOD_GAIN * predicted_gain:
                radius = min(int(radius * RADIUS_FACTOR), MAX_RADIUS)

    def _round(self, schedule: Schedule, radius: int) -> _Round:
        moves = self._moves(schedule, radius)
        probes = [schedule, *(apply_moves(schedule, self._rules, [(move, 1.0)]) for move in moves)]
        measured = self._evaluator.measure(probes)
        if not moves:
            return _Round(self._best(probes, measured), gain=0.0, predicted_gain=0.0)
        objectives, present = self._objectives(measured), measured.exceedances[0]
        costs, effects = objectives[1:] - objectives[0], measured.exceedances[1:] - present
        programme = LinearProgramme(moves, costs=costs, effects=effects)
        margin = MARGIN + MARGIN_PER_HOUR * radius / HOUR

        def predicted_violation(fractions: Floats) -> float:
            return float(np.maximum(present + fractions @ effects, 0).sum())

        fractions = programme.solve(present + margin, self.penalty)
        # If limits are violated only because that is cheap, the penalty is too low.
        while predicted_violation(fractions) > MARGIN and self.penalty < MAX_PENALTY:
            unavoidable = predicted_violation(programme.solve(present + margin, MAX_PENALTY))
            if unavoidable > (1 - AVOIDABLE_FRACTION) * predicted_violation(fractions):
                break
            self.penalty *= PENALTY_FACTOR
            fractions = programme.solve(present + margin, self.penalty)
        first_merit = self._merits(measured)[0]
        best = self._best(probes, measured)
        if programme.fix_discrete_moves(fractions):
            fractions = programme.solve(present + margin, self.penalty)
        violation_removed = np.maximum(present, 0).sum() - predicted_violation(fractions)
        predicted_gain = self.penalty * violation_removed - fractions @ costs

        for corrections in range(MAX_CORRECTIONS + 1):
            steps = [self._step(schedule, moves, length * fractions) for length in STEP_LENGTHS]
            measured = self._evaluator.measure(steps)
            best = min(best, self._best(steps, measured), key=lambda candidate: candidate.merit)
            after_full_step = measured.exceedances[0]
            if corrections == MAX_CORRECTIONS or after_full_step.max(initial=0) <= 0:
                break
            # The effects did not quite add up. Allow for the error, and solve again.
            corrected = after_full_step - fractions @ effects
            fractions = programme.solve(corrected + margin, self.penalty)
        return _Round(best, gain=first_merit - best.merit, predicted_gain=predicted_gain)

    def _moves(self, schedule: Schedule, radius: int) -> list[Move]:
        """List a round's moves. The pumps come in random order, since not all of them may fit."""
        moves: list[Move] = []
        for pump in self._random.sample(range(len(schedule)), len(schedule)):
            table, rules = schedule[pump], self._rules[pump]
            price_changes = self._price_changes[pump]
            moves += shifts(pump, table, rules, radius, price_changes)
            moves += speed_changes(pump, table, rules, radius)
            moves += insertions(pump, table, rules, radius, price_changes, self._random)
            if len(moves) >= MAX_MOVES:
                break
        return moves

    def _step(self, schedule: Schedule, moves: Sequence[Move], fractions: Floats) -> Schedule:
        pairs = zip(moves, fractions.tolist(), strict=True)
        chosen = [(move, fraction) for move, fraction in pairs if fraction]
        return apply_moves(schedule, self._rules, chosen)

    def _objectives(self, measured: Measurements) -> Floats:
        """Return the merits without the limits, which the linear programme has as constraints."""
        return (
            measured.costs / self._typical_cost
            + SWITCH_COST * measured.interval_counts
            + self.penalty * measured.violation_hours
        )

    def _merits(self, measured: Measurements, limit_weight: float = 1.0) -> Floats:
        return self._objectives(measured) + limit_weight * self.penalty * measured.limit_violations

    def _best(
        self, schedules: Sequence[Schedule], measured: Measurements, limit_weight: float = 1.0
    ) -> Candidate:
        """Return the schedule with the lowest merit, and keep `best_feasible` up to date."""
        merits, feasible = self._merits(measured, limit_weight), measured.is_feasible

        def candidate(index: int) -> Candidate:
            return Candidate(schedules[index], merits[index], is_feasible=feasible[index])

        found, record = (
            candidate(int(np.where(feasible, merits, np.inf).argmin())),
            self.best_feasible,
        )
        if found.is_feasible and (record is None or found.merit < record.merit):
            self.best_feasible = found
        return candidate(int(merits.argmin()))
