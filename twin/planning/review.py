"""Reviews the rolling plan: keeps it, repairs it, or replaces it."""

import math
from dataclasses import replace

import numpy as np

from twin.planning.descent import Budget
from twin.planning.evaluator import Evaluation, Evaluator
from twin.planning.plan import Plan
from twin.planning.problem import PumpingProblem
from twin.planning.request import STEP, PlanRequest
from twin.planning.saving import cost_at_equal_storage, saving
from twin.planning.search import schedule_of_run, search
from twin.planning.timetable import OFF, Schedule, rotated
from twin.planning.violations import describe_violation

# Where a low limit gives way to what the controls achieve, it is set this far below that, in m. It
# is a judgement: with less, a plan could hardly differ from the controls.
BELOW_CONTROLS = 0.5
# The ensemble's levels may spread over this fraction of a tank's band. It is a judgement: more
# makes a plan robust for longer, and leaves less storage with which to avoid the dear hours.
MAX_SPREAD = 0.4
THREADS = 1  # A small machine must keep a core free for the tick.


def review(request: PlanRequest, last: Plan | None, budget: Budget) -> Plan:
    """Return the plan for the next 24 hours. The `last` is kept unless there is reason not to."""
    problem, now = _attainable_problem(request), request.now
    evaluator = Evaluator(problem, threads=THREADS)
    previous = _carried_forward(problem, last, now) if last else None
    chosen = search(
        evaluator, budget, seed=round(now), previous=previous, min_gain=request.settings.min_gain
    )
    changed = now
    if last and previous and last.out_of_service == request.out_of_service:
        kept = evaluator.confirm(previous)
        if _is_worth_keeping(request, problem.robust_for, kept=kept, found=chosen):
            chosen, changed = replace(kept, violations=()), last.changed
    results, model, saved = chosen.results, problem.model, None
    if not chosen.violations:
        saved = saving(model, planned=results, controlled=evaluator.under_controls(problem.start))
    return Plan(
        reviewed=now,
        changed=changed,
        model_time=problem.start.time,
        pumps=dict(zip(problem.pumps, chosen.schedule, strict=True)),
        out_of_service=request.out_of_service,
        step=int(results.times[1] - results.times[0]),
        levels={tank: results.level(tank).tolist() for tank in request.bands},
        bands=request.bands,
        targets=problem.targets,
        cost=chosen.cost,
        kwh=chosen.kwh,
        saving=saved,
        broken=[describe_violation(model, violation) for violation in chosen.violations],
        robust_for=problem.robust_for,
    )


def _attainable_problem(request: PlanRequest) -> PumpingProblem:
    """Return the request's problem, eased where a run on the controls shows that it must be."""
    floors = {node: (floor, math.inf) for node, floor in request.floors.items()}
    problem = replace(request.problem, limits={**floors, **request.problem.limits})
    evaluator = Evaluator(problem, threads=THREADS)
    lowest, limits = evaluator.lowest_under_controls(), dict(problem.limits)
    for node, floor in request.floors.items():
        high = limits[node][1]
        limits[node] = min(floor, lowest[node] - BELOW_CONTROLS, high), high
    # One customer on a hill must not cost the whole site its plan. Where the controls cannot keep
    # the service pressure either, a plan has only to do about as well as they do.
    for node, own_low in request.own_lows.items():
        low, high = limits[node]
        if lowest[node] < low:
            limits[node] = max(own_low, lowest[node] - BELOW_CONTROLS), high
    return replace(problem, limits=limits, robust_for=_robust_for(request, evaluator))


def _robust_for(request: PlanRequest, evaluator: Evaluator) -> float:
    """Return for how many seconds the plan must keep its limits in every member of the ensemble.

    That is the site's setting, unless a tank is so small that the members' levels spread too far
    for any one plan before then. It is never less than the time for which a plan may be followed.
    """
    problem, settings = evaluator.problem, request.settings
    schedule = schedule_of_run(problem, evaluator.under_controls(problem.start))
    spreads = evaluator.level_spreads(schedule)
    tanks, bands = problem.model.tanks, request.bands.items()
    widths = np.array([min(high, tanks[name].max_level) - low for name, (low, high) in bands])
    too_wide_at = np.flatnonzero((spreads > MAX_SPREAD * widths).any(axis=1)) * STEP
    return max(float(too_wide_at.min(initial=round(settings.robust_for))), settings.max_age)


def _carried_forward(problem: PumpingProblem, last: Plan, now: float) -> Schedule:
    """Return the last plan from now on. The part that has passed is repeated tomorrow."""
    age = max(round(now - last.reviewed), 0)
    return tuple(
        rules.enforce(rotated(last.pumps.get(pump, OFF), age))
        for pump, rules in problem.pumps.items()
    )


def _is_worth_keeping(
    request: PlanRequest, robust_for: float, *, kept: Evaluation, found: Evaluation
) -> bool:
    """Return whether the last plan is still safe, and the one that was found saves too little."""
    model, settings = request.problem.model, request.settings
    extremes = kept.results.extremes
    for kind, name, size, time in kept.violations:
        if name not in request.bands or kind not in ("below", "above", "target"):
            return False
        # The end of the day moves with each review, so a small miss of the target is allowed. The
        # comparison below charges for the missing water.
        span = model.tanks[name].max_level - model.tanks[name].min_level
        if kind == "target" and size > settings.max_stray * span:
            return False
        if time is not None:
            # Past `robust_for`, the plan may use up the margin that was left for the ensemble.
            column, (low, high) = extremes.nodes.index(name), request.problem.limits[name]
            lowest, highest = extremes.lowest[:, column].min(), extremes.highest[:, column].max()
            if time <= robust_for or lowest < low or highest > high:
                return False
    gain = cost_at_equal_storage(model, kept.results, reference=found.results) - found.cost
    return bool(found.violations) or gain <= settings.min_gain * abs(found.cost)
