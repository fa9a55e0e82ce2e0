"""Reviews the rolling plan: keeps it, mends it, or replaces it."""

import math
from dataclasses import replace

import numpy as np

from twin.planning.descent import Budget
from twin.planning.evaluator import Evaluation, Evaluator
from twin.planning.plan import Plan
from twin.planning.problem import PumpingProblem
from twin.planning.request import STEP, PlanRequest
from twin.planning.saving import at_equal_storage, saving
from twin.planning.search import as_run, search
from twin.planning.timetable import OFF, Schedule, rotated
from twin.planning.wording import describe_violation

BELOW_CONTROLS = 0.5  # m by which a plan may undercut a floor that the controls break too.
WIDEST = 0.4  # Of a band: the most that is given over to the ensemble's spread.


def review(briefing: PlanRequest, last: Plan | None, budget: Budget) -> Plan:
    problem, now, settings = _settled(briefing), briefing.now, briefing.settings
    # One thread, so that a small machine keeps a core for the tick.
    evaluator = Evaluator(problem, threads=1)
    carried = _carried(problem, last, now) if last else None
    chosen = search(evaluator, budget, round(now), carried, settings.min_gain)
    changed = now
    if last and carried and last.out_of_service == briefing.out_of_service:
        kept = evaluator.confirm(carried)
        if _is_still_good(briefing, problem.robust_for, kept, chosen):
            chosen, changed = replace(kept, violations=()), last.changed
    results, model = chosen.results, problem.model
    return Plan(
        *(now, changed, problem.start.time, dict(zip(problem.pumps, chosen.schedule, strict=True))),
        *(briefing.out_of_service, int(results.times[1] - results.times[0])),
        levels={tank: results.level(tank).tolist() for tank in briefing.bands},
        bands=briefing.bands,
        targets=problem.targets,
        cost=chosen.cost,
        kwh=sum(used.kwh for used in results.energy.values()),
        saving=None
        if chosen.violations
        else saving(model, results, evaluator.under_controls(problem.start)),
        broken=[describe_violation(model, violation) for violation in chosen.violations],
        robust_for=problem.robust_for,
    )


def _settled(briefing: PlanRequest) -> PumpingProblem:
    """The problem, with the limits that only runs can tell."""
    problem = briefing.problem
    floors = {node: (floor, math.inf) for node, floor in briefing.floors.items()}
    problem = replace(problem, limits={**floors, **problem.limits})
    evaluator = Evaluator(problem, threads=1)
    lowest, limits = evaluator.lowest_under_controls(), dict(problem.limits)
    for node, floor in briefing.floors.items():
        high = limits[node][1]
        limits[node] = min(floor, lowest[node] - BELOW_CONTROLS, high), high
    # One customer on a hill must not cost the whole site its plan. Where the controls cannot keep
    # the service pressure either, a plan has only to do about as well as they do.
    for node, own_low in briefing.own_lows.items():
        low, high = limits[node]
        if lowest[node] < low:
            limits[node] = max(own_low, lowest[node] - BELOW_CONTROLS), high
    return replace(problem, limits=limits, robust_for=_robust_for(briefing, evaluator))


def _robust_for(briefing: PlanRequest, evaluator: Evaluator) -> float:
    """In a small tank the members soon lie too far apart for any one plan to hold them all."""
    problem, settings = evaluator.problem, briefing.settings
    spreads = evaluator.spreads(as_run(problem, evaluator.under_controls(problem.start)))
    tanks, bands = problem.model.tanks, briefing.bands.items()
    widths = np.array([min(high, tanks[name].max_level) - low for name, (low, high) in bands])
    too_wide = np.flatnonzero((spreads > WIDEST * widths).any(axis=1)) * STEP
    return max(float(too_wide.min(initial=round(settings.robust_for))), settings.max_age)


def _carried(problem: PumpingProblem, last: Plan, now: float) -> Schedule:
    """The last plan from now on; what has passed of it comes again tomorrow."""
    age = max(round(now - last.reviewed), 0)
    return tuple(
        rules.enforce(rotated(last.pumps.get(pump, OFF), age))
        for pump, rules in problem.pumps.items()
    )


def _is_still_good(
    briefing: PlanRequest, robust_for: float, kept: Evaluation, found: Evaluation
) -> bool:
    model, settings = briefing.problem.model, briefing.settings
    extremes = kept.results.extremes
    for kind, name, size, time in kept.violations:
        if name not in briefing.bands or kind not in ("below", "above", "target"):
            return False
        # The end of the day moves with each review, so a small miss there is only priced.
        span = model.tanks[name].max_level - model.tanks[name].min_level
        if kind == "target" and size > settings.max_stray * span:
            return False
        if time is not None:
            # Far ahead, the plan may use up the room that was left for the ensemble.
            column, (low, high) = extremes.nodes.index(name), briefing.problem.limits[name]
            lowest, highest = extremes.lowest[:, column].min(), extremes.highest[:, column].max()
            if time <= robust_for or lowest < low or highest > high:
                return False
    gain = at_equal_storage(model, kept.results, found.results) - found.cost
    return bool(found.violations) or gain <= settings.min_gain * abs(found.cost)
