"""Iterated local search: shake the schedule, descend, and keep what is better."""

from collections.abc import Iterator, Sequence
from random import Random

from solver import DAY, HOUR, Results, Status
from twin.planning.descent import LONGEST_REACH, Budget, Descent, Point
from twin.planning.evaluator import Evaluation, Evaluator
from twin.planning.problem import PumpingProblem
from twin.planning.timetable import (
    OFF,
    PumpRules,
    Schedule,
    Timetable,
    end_of,
    merged,
    paint,
    speed_at,
    spliced,
    without,
)

COARSE, FINE = 200, 10  # Seconds: the reach at which a descent ends.
PROMISING = 0.001  # Of the cost: what a fine descent may yet gain on a coarse one.
UPHILL = 0.003  # The mean share by which a worse schedule is still moved on to.
NEAR = 1.0  # m, and metre-hours. An earlier plan that misses by less needs only short moves.
SHAKES = 3  # Of which the most promising is descended from.
CONFIRM_EVERY = 6  # Rounds.
MAX_REPAIRS = 4
LENIENT = 0.2  # A start is judged with this share of the penalty, since a descent mends much.


def search(
    evaluator: Evaluator,
    budget: Budget,
    seed: int,
    last: Schedule | None = None,
    min_gain: float = 0.0,
) -> Evaluation:
    """The cheapest schedule found that holds; failing that, the nearest to holding.

    One that is unlike the `last` must be cheaper by the share `min_gain` than one that is like it.
    """
    problem, chance = evaluator.problem, Random(seed)
    rules = list(problem.pumps.values())

    def lawful(schedule: Schedule) -> Schedule:
        return tuple(map(PumpRules.enforce, rules, schedule))

    evaluations = [evaluator.confirm(lawful(last))] if last else []
    is_near = any(evaluation.rank[0] < NEAR for evaluation in evaluations)
    if not is_near:
        guesses = _first_guesses(problem, evaluator.under_controls(problem.start))
        evaluations += [evaluator.confirm(lawful(guess)) for guess in guesses]
    climber = _Climber(evaluator, chance, budget, evaluations)
    descent = climber.descent
    start = descent.best_of([evaluation.schedule for evaluation in evaluations], LENIENT).schedule
    if not is_near:
        evaluator.confirm(start)  # The room that the ensemble needs depends on the schedule.
    here = climber.climb(start, HOUR // 4 if is_near else LONGEST_REACH)
    alike = climber.best
    while rules and not budget.is_spent:
        shaken = [_shaken(here.schedule, rules, chance) for _ in range(SHAKES)]
        found = climber.climb(descent.best_of(shaken, LENIENT).schedule, HOUR)
        here = descent.best_of([here.schedule])  # What it must keep to may have changed.
        if found.merit < here.merit + abs(here.merit) * chance.expovariate(1 / UPHILL):
            here = found
    gain = alike.cost - climber.best.cost
    return (
        alike
        if last and not alike.violations and gain < min_gain * abs(alike.cost)
        else climber.best
    )


class _Climber:
    """Descends from a schedule, and keeps the best that has been confirmed."""

    def __init__(
        self,
        evaluator: Evaluator,
        chance: Random,
        budget: Budget,
        evaluations: Sequence[Evaluation],
    ) -> None:
        self._evaluator, self._budget = evaluator, budget
        self.best = min(evaluations, key=lambda evaluation: evaluation.rank)
        scale = abs(evaluations[0].cost) or max(abs(each.cost) for each in evaluations) or 1.0
        self.descent = Descent(evaluator, chance, budget, scale)

    def climb(self, schedule: Schedule, reach: int) -> Point:
        descent = self.descent
        point = self._descend(schedule, reach, COARSE)
        if not self.best.violations and not self._is_ahead(point):
            descent.cheapest = None
            return point
        usual = descent.penalty
        self._confirm(point)
        for _ in range(MAX_REPAIRS):
            point = self._descend(point.schedule, COARSE if point.holds else 4 * COARSE, FINE)
            if self._confirm(point) or self._budget.is_spent:
                break
            descent.penalty *= 1 if point.holds else 4
        descent.penalty = usual
        return descent.best_of([point.schedule])

    def _descend(self, schedule: Schedule, reach: int, finest: int) -> Point:
        for count, point in enumerate(self.descent.steps(schedule, reach, finest), 1):
            # The time may run out at any round, and there should be a sound answer by then.
            if count % CONFIRM_EVERY == 0 and (self.best.violations or self._is_ahead(point)):
                self._confirm(point)
        return point

    def _is_ahead(self, point: Point) -> bool:
        record = self.descent.best_of([self.best.schedule]).merit
        return point.merit <= record + abs(record) * PROMISING

    def _confirm(self, point: Point) -> bool:
        cheapest, self.descent.cheapest = self.descent.cheapest, None
        for schedule in dict.fromkeys([(cheapest or point).schedule, point.schedule]):
            evaluation = self._evaluator.confirm(schedule)
            self.best = min(self.best, evaluation, key=lambda evaluation: evaluation.rank)
        return not evaluation.violations


def as_run(problem: PumpingProblem, results: Results) -> Schedule:
    """What the pumps were told in a run."""
    tables = {pump: [(0, float(results.setting(pump)[0]))] for pump in problem.pumps}
    for time, link, state in results.switches:
        if link in tables:
            speed = 0.0 if state.status is Status.CLOSED else state.setting or 1.0
            tables[link].append((time - problem.start.time, speed))
    return tuple(merged(tuple(table)) for table in tables.values())


def _first_guesses(problem: PumpingProblem, controlled: Results) -> Iterator[Schedule]:
    yield as_run(problem, controlled)
    rules = list(problem.pumps.values())
    yield tuple(((0, each.max_speed),) for each in rules)
    for share in (1 / max(len(rules), 3), 0.65):
        yield tuple(_in_turn(each, index / len(rules), share) for index, each in enumerate(rules))


def _in_turn(rules: PumpRules, phase: float, share: float) -> Timetable:
    """Evenly spaced runs."""
    table, period = OFF, DAY / max(rules.max_starts, 1)
    for run in range(-1, rules.max_starts):
        start, end = round((run + phase) * period), round((run + phase + share) * period)
        if end > 0:
            table = paint(table, start, end, rules.max_speed)
    return table


def _shaken(schedule: Schedule, rules: Sequence[PumpRules], chance: Random) -> Schedule:
    tables = list(schedule)
    while True:
        pump, other = chance.randrange(len(tables)), chance.randrange(len(tables))
        table, kind = tables[pump], chance.random()
        start = chance.randrange(DAY)
        if kind < 0.25 and other != pump:
            # Two pumps trade a part of the day, which can free a start for one of them.
            end = chance.choice([DAY, chance.randint(start, DAY)])
            theirs = tables[other]
            tables[pump] = spliced(spliced(table, theirs, start), table, end)
            tables[other] = spliced(spliced(theirs, table, start), theirs, end)
        elif kind < 0.35 and other != pump:
            # One keeps clear of another: a peak of power falls only when the last overlap goes.
            for spell, (time, speed) in enumerate(tables[other]):
                if speed:
                    tables[pump] = paint(tables[pump], time, end_of(tables[other], spell), 0.0)
        elif kind < 0.7 and len(table) > 1:
            # A run or a rest goes elsewhere.
            spell = chance.randrange(len(table))
            length, speed = end_of(table, spell) - table[spell][0], table[spell][1]
            tables[pump] = without(table, spell)
            taker = other if chance.random() < 0.3 else pump
            tables[taker] = paint(tables[taker], start - length // 2, start + length // 2, speed)
        else:
            speed = 0.0 if speed_at(table, start) else rules[pump].max_speed
            tables[pump] = paint(table, start, start + chance.randint(HOUR // 2, 3 * HOUR), speed)
        shaken = tuple(map(PumpRules.enforce, rules, tables))
        if chance.random() < (0.6 if shaken != schedule else 0.05):
            return shaken
