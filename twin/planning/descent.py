"""Improves a schedule by sequential linear programming.

Each round runs every small move by itself, side by side. Taking their effects to add up, a linear
programme finds the shares of them that cost least within the limits. The result is run, and kept
only if it is truly better; if not, the moves are made smaller.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random

import numpy as np

from solver import DAY, HOUR, Floats
from twin.planning.evaluator import Evaluator, Trials
from twin.planning.moves import Move, inserts, moved, shifts, trims
from twin.planning.programme import Programme
from twin.planning.tariff import prices
from twin.planning.timetable import Schedule

LONGEST_REACH = 2 * HOUR
MAX_MOVES = 120  # In one round. With more pumps, each round takes some of them.
AIM_INSIDE = 0.001  # m. Aiming at a limit itself would miss it half of the time.
AIM_INSIDE_AN_HOUR = 0.005  # m more for each hour of reach, since long moves add up less well.
FIRST_PENALTY, MAX_PENALTY = 0.1, 10.0  # Days' costs for a metre, or an hour, beyond a limit.
PARTS = (1, 0.8, 0.6, 0.45, 0.3, 0.15)  # Of the programme's answer, that are tried.
CORRECTIONS = 2
POOR, GOOD = 0.1, 0.4  # Shares of the foreseen gain, at which the reach shortens and lengthens.
SWITCH = 3e-4  # Of the cost: a switch that gains less is only wear.
REAL_GAIN = 2e-4  # Of the cost. A smaller one is taken, but the reach shortens.


@dataclass
class Budget:
    """A search ends at its deadline, or after its rounds: only the second is repeatable."""

    deadline: float = math.inf  # On the monotonic clock.
    rounds: float = math.inf
    last_round: float = 0.0  # Seconds. On a large model, one more could overrun by far.

    @property
    def is_spent(self) -> bool:
        return self.rounds <= 0 or time.monotonic() + 1.5 * self.last_round >= self.deadline


@dataclass(frozen=True, slots=True)
class Point:
    schedule: Schedule
    merit: float
    holds: bool


class Descent:
    def __init__(self, evaluator: Evaluator, chance: Random, budget: Budget, scale: float) -> None:
        """`scale` is a typical day's cost."""
        self._evaluator, self._chance, self._budget, self._scale = evaluator, chance, budget, scale
        problem = evaluator.problem
        self._rules = list(problem.pumps.values())
        tariffs = (
            prices(problem.model, problem.model.pumps[pump], problem.start.time)
            for pump in problem.pumps
        )
        self._price_changes = [[*(time for time, _ in tariff), DAY] for tariff in tariffs]
        self.cheapest: Point | None = None  # That holds, of those seen since it was last taken.
        self.penalty = FIRST_PENALTY

    def best_of(self, schedules: Sequence[Schedule], leniency: float = 1.0) -> Point:
        return self._best(schedules, self._evaluator.measure(schedules), leniency)

    def steps(self, schedule: Schedule, reach: int, finest: int) -> Iterator[Point]:
        """The start, and then the best after each round."""
        yield self.best_of([schedule])
        while reach >= finest and not self._budget.is_spent:
            self._budget.rounds -= 1
            began = time.monotonic()
            point, gain, foreseen = self._round(schedule, reach)
            self._budget.last_round = time.monotonic() - began
            yield point
            schedule = point.schedule
            if gain < REAL_GAIN * (1 if point.holds else max(point.merit, 1)):
                reach //= 3
            elif gain < POOR * foreseen:
                reach = reach * 2 // 3
            elif gain > GOOD * foreseen:
                reach = min(reach * 3 // 2, LONGEST_REACH)

    def _round(self, schedule: Schedule, reach: int) -> tuple[Point, float, float]:
        """The best schedule seen, what it gains, and what the linear programme foresaw."""
        moves = self._moves(schedule, reach)
        singly = [schedule, *(moved(schedule, self._rules, [(move, 1.0)]) for move in moves)]
        trials = self._evaluator.measure(singly)
        if not moves:
            return self._best(singly, trials), 0.0, 0.0
        objective = self._smooth_merits(trials)
        gains, now = objective[1:] - objective[0], trials.overshoots[0]
        effects = trials.overshoots[1:] - now
        programme = Programme(moves, gains, effects)
        inside = AIM_INSIDE + AIM_INSIDE_AN_HOUR * reach / HOUR

        def beyond(shares: Floats) -> float:
            return float(np.maximum(now + shares @ effects, 0).sum())

        shares = programme.solve(now + inside, self.penalty)
        # If limits are broken only because that is cheap, they are worth more than was thought.
        while beyond(shares) > AIM_INSIDE and self.penalty < MAX_PENALTY:
            stricter = programme.solve(now + inside, MAX_PENALTY)
            if beyond(stricter) > 0.5 * beyond(shares):
                break
            self.penalty *= 2
            shares = programme.solve(now + inside, self.penalty)
        before = self._merits(trials)[0]
        best = self._best(singly, trials)
        if programme.settle(shares):
            shares = programme.solve(now + inside, self.penalty)
        mended = np.maximum(now, 0).sum() - np.maximum(now + shares @ effects, 0).sum()
        foreseen = self.penalty * mended - shares @ gains
        for attempt in range(CORRECTIONS + 1):
            tried = [self._share_out(schedule, moves, shares, part) for part in PARTS]
            trials = self._evaluator.measure(tried)
            best = min(best, self._best(tried, trials), key=lambda point: point.merit)
            if attempt == CORRECTIONS or trials.overshoots[0].max(initial=0) <= 0:
                break
            # The effects did not quite add up. Allow for what they missed by, and try again.
            shares = programme.solve(trials.overshoots[0] - shares @ effects + inside, self.penalty)
        return best, before - best.merit, foreseen

    def _moves(self, schedule: Schedule, reach: int) -> list[Move]:
        moves: list[Move] = []
        for pump in self._chance.sample(range(len(schedule)), len(schedule)):
            table, rules, changes = schedule[pump], self._rules[pump], self._price_changes[pump]
            moves += shifts(pump, table, rules, reach, changes)
            moves += trims(pump, table, rules, reach)
            moves += inserts(pump, table, rules, reach, changes, self._chance)
            if len(moves) >= MAX_MOVES:
                break
        return moves

    def _share_out(
        self, schedule: Schedule, moves: Sequence[Move], shares: Floats, part: float
    ) -> Schedule:
        chosen = [(m, part * x) for m, x in zip(moves, shares.tolist(), strict=True) if x]
        return moved(schedule, self._rules, chosen)

    def _smooth_merits(self, trials: Trials) -> Floats:
        return trials.costs / self._scale + SWITCH * trials.switches + self.penalty * trials.strains

    def _merits(self, trials: Trials, leniency: float = 1.0) -> Floats:
        return self._smooth_merits(trials) + leniency * self.penalty * trials.beyond

    def _best(self, schedules: Sequence[Schedule], trials: Trials, leniency: float = 1.0) -> Point:
        merits, holds = self._merits(trials, leniency), (trials.beyond == 0) & (trials.strains == 0)
        best, held = int(merits.argmin()), int(np.where(holds, merits, np.inf).argmin())
        if holds[held] and (self.cheapest is None or merits[held] < self.cheapest.merit):
            self.cheapest = Point(schedules[held], merits[held], True)
        return Point(schedules[best], merits[best], holds[best])
