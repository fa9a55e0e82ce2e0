"""Finds a cheap, feasible schedule by iterated local search.

1. Start from the best of the previous plan and a few simple guesses, such as what the model's own
   controls do.
2. Descend to a local optimum (see `descent`). The descent is coarse, and is refined only if its
   result may beat the best schedule so far.
3. Perturb the current schedule at random, and descend again. Move on to the result if it is
   better, or sometimes if it is a little worse, as simulated annealing does at one temperature.
4. Repeat step 3 until the budget is spent.

The descent sees only the expected demand and some of the limits. So a schedule becomes the answer
only when `Evaluator.confirm` has run it against every limit and every member of the ensemble.

The search is a heuristic, and proves nothing about the optimum. All its random numbers come from
one seeded generator, so the same seed and number of rounds give the same schedule.
"""

from collections.abc import Iterator, Sequence
from random import Random

from solver import DAY, HOUR, Results, Status
from twin.planning.descent import MAX_RADIUS, Budget, Candidate, Descent
from twin.planning.evaluator import Evaluation, Evaluator
from twin.planning.perturbation import perturbed
from twin.planning.problem import PumpingProblem
from twin.planning.timetable import OFF, PumpRules, Schedule, Timetable, merged, with_speed

# Every constant here is a judgement, and none has been derived. The comments say what each trades.

# A coarse and a fine descent end at these trust radii, in seconds. Smaller ones place the switches
# more exactly, and leave fewer rounds for other local optima.
COARSE_RADIUS, FINE_RADIUS = 200, 10
# A descent begins with a radius that suits how far it probably has to go: from a previous plan that
# is nearly feasible, from a perturbed schedule, and from an infeasible end of a coarse descent.
WARM_START_RADIUS, PERTURBED_RADIUS, REPAIR_RADIUS = HOUR // 4, HOUR, 4 * COARSE_RADIUS
# A previous plan whose violations, in m and metre-hours, add up to less is nearly feasible.
NEARLY_FEASIBLE = 1.0
# A coarse result is refined if it is within this fraction of the best merit. A fine descent is not
# expected to gain more.
REFINEMENT_GAIN = 0.001
# The search moves on to a schedule that is worse by a random fraction with this mean. More escapes
# deeper local optima, but spends longer among poor schedules.
TEMPERATURE = 0.003
# Of this many perturbations, only the best is descended from. Each costs just one simulation.
PERTURBATIONS = 3
# Starting points are compared with this fraction of the penalty on limits, because a descent
# removes most of their violations.
STARTING_LIMIT_WEIGHT = 0.2
# A long descent is confirmed after this many rounds. Each time costs a run of the whole ensemble.
CONFIRM_EVERY = 6
# A result that is not confirmed gets this many fine descents before the search moves on. The
# penalty grows by the factor after each that ends infeasible.
MAX_REPAIRS, REPAIR_PENALTY_FACTOR = 4, 4
# Two first guesses run each pump for a light and a heavy fraction of the day, so that most
# stations' need lies between them. With more than three pumps, the light one runs one at a time.
LIGHT_DUTY, HEAVY_DUTY = 1 / 3, 0.65


def search(
    evaluator: Evaluator,
    budget: Budget,
    *,
    seed: int,
    previous: Schedule | None = None,
    min_gain: float = 0.0,
) -> Evaluation:
    """Return the cheapest feasible schedule that is found, or else the least infeasible one.

    Given a `previous` schedule, the result of the first descent is preferred, since it usually
    resembles that. Another must be cheaper by the fraction `min_gain` to take its place.
    """
    problem, random = evaluator.problem, Random(seed)
    rules = list(problem.pumps.values())

    def confirm_within_rules(schedule: Schedule) -> Evaluation:
        return evaluator.confirm(tuple(map(PumpRules.enforce, rules, schedule)))

    starts = [confirm_within_rules(previous)] if previous else []
    is_warm_start = any(start.infeasibility < NEARLY_FEASIBLE for start in starts)
    if not is_warm_start:
        guesses = _first_guesses(problem, evaluator.under_controls(problem.start))
        starts += [confirm_within_rules(guess) for guess in guesses]
    local = _LocalSearch(evaluator, random, budget, starts)
    descent = local.descent
    first = descent.best_of([start.schedule for start in starts], STARTING_LIMIT_WEIGHT).schedule
    if not is_warm_start:
        evaluator.confirm(first)  # This sets the ensemble's margins, which depend on the schedule.
    current = local.optimise(first, WARM_START_RADIUS if is_warm_start else MAX_RADIUS)
    similar = local.best

    while rules and not budget.is_spent:
        neighbours = [perturbed(current.schedule, rules, random) for _ in range(PERTURBATIONS)]
        neighbour = descent.best_of(neighbours, STARTING_LIMIT_WEIGHT)
        found = local.optimise(neighbour.schedule, PERTURBED_RADIUS)
        # The penalty and the margins may have changed, so the current merit is measured again.
        current = descent.best_of([current.schedule])
        if found.merit < current.merit + abs(current.merit) * random.expovariate(1 / TEMPERATURE):
            current = found

    gain = similar.cost - local.best.cost
    if previous and not similar.violations and gain < min_gain * abs(similar.cost):
        return similar
    return local.best


class _LocalSearch:
    """Takes schedules to their local optima, and keeps the best one that has been confirmed."""

    def __init__(
        self, evaluator: Evaluator, random: Random, budget: Budget, starts: Sequence[Evaluation]
    ) -> None:
        self._evaluator, self._budget = evaluator, budget
        self.best = min(starts, key=lambda evaluation: evaluation.rank)
        typical_cost = abs(starts[0].cost) or max(abs(each.cost) for each in starts) or 1.0
        self.descent = Descent(evaluator, random, budget, typical_cost)

    def optimise(self, schedule: Schedule, radius: int) -> Candidate:
        """Descend coarsely. If the result is promising, refine it until it is confirmed."""
        descent = self.descent
        found = self._descend(schedule, radius=radius, min_radius=COARSE_RADIUS)
        if not self.best.violations and not self._is_promising(found):
            descent.best_feasible = None
            return found
        usual_penalty = descent.penalty
        self._confirm(found)
        for _ in range(MAX_REPAIRS):
            radius = COARSE_RADIUS if found.is_feasible else REPAIR_RADIUS
            found = self._descend(found.schedule, radius=radius, min_radius=FINE_RADIUS)
            if self._confirm(found) or self._budget.is_spent:
                break
            if not found.is_feasible:
                descent.penalty *= REPAIR_PENALTY_FACTOR
        descent.penalty = usual_penalty
        return descent.best_of([found.schedule])

    def _descend(self, schedule: Schedule, *, radius: int, min_radius: int) -> Candidate:
        rounds = self.descent.iterate(schedule, radius=radius, min_radius=min_radius)
        for count, found in enumerate(rounds, 1):
            # The time may run out in any round, and there should be a confirmed answer by then.
            if count % CONFIRM_EVERY == 0 and (self.best.violations or self._is_promising(found)):
                self._confirm(found)
        return found

    def _is_promising(self, candidate: Candidate) -> bool:
        record = self.descent.best_of([self.best.schedule]).merit
        return candidate.merit <= record + abs(record) * REFINEMENT_GAIN

    def _confirm(self, candidate: Candidate) -> bool:
        """Confirm the descent's best feasible schedule and this one. Return if this is feasible."""
        feasible, self.descent.best_feasible = self.descent.best_feasible, None
        for schedule in dict.fromkeys([(feasible or candidate).schedule, candidate.schedule]):
            evaluation = self._evaluator.confirm(schedule)
            self.best = min(self.best, evaluation, key=lambda evaluation: evaluation.rank)
        return not evaluation.violations


def schedule_of_run(problem: PumpingProblem, results: Results) -> Schedule:
    """Return the schedule that the planned pumps followed in a run."""
    tables = {pump: [(0, float(results.setting(pump)[0]))] for pump in problem.pumps}
    for time, link, state in results.switches:
        if link in tables:
            speed = 0.0 if state.status is Status.CLOSED else state.setting or 1.0
            tables[link].append((time - problem.start.time, speed))
    return tuple(merged(tuple(table)) for table in tables.values())


def _first_guesses(problem: PumpingProblem, under_controls: Results) -> Iterator[Schedule]:
    """Yield what the controls do, then every pump on all day, then the pumps taking turns."""
    yield schedule_of_run(problem, under_controls)
    rules = list(problem.pumps.values())
    yield tuple(((0, each.max_speed),) for each in rules)
    for duty in (min(1 / max(len(rules), 1), LIGHT_DUTY), HEAVY_DUTY):
        yield tuple(
            _evenly_spaced(each, phase=index / len(rules), duty=duty)
            for index, each in enumerate(rules)
        )


def _evenly_spaced(rules: PumpRules, *, phase: float, duty: float) -> Timetable:
    """Return one run in each cycle of the day. `phase` and `duty` are fractions of a cycle."""
    table, cycle = OFF, DAY / max(rules.max_starts, 1)
    for run in range(-1, rules.max_starts):
        start, end = round((run + phase) * cycle), round((run + phase + duty) * cycle)
        if end > 0:
            table = with_speed(table, rules.max_speed, start=start, end=end)
    return table
