"""Simulates schedules, and measures their cost and how near they come to each limit.

There are two ways to do it. `measure` is the quick one, for the descent. It runs only the expected
demand, and watches only the tanks and the junctions that are nearest their limits. `confirm` runs
one schedule against every limit and every member of the demand ensemble. It then tightens what
`measure` sees: it adds junctions to watch, and sets margins that allow for the ensemble's spread.

An *exceedance* is the distance in m by which a level or a pressure is past its limit. It is
negative while the limit is kept. The *side* of a limit is 0 for the low one and 1 for the high one.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from solver import (
    CUT_OFF_PRESSURE,
    DAY,
    HOUR,
    Ensemble,
    Extremes,
    Floats,
    Model,
    Results,
    Simulator,
    State,
)
from twin.planning.problem import PumpingProblem
from twin.planning.timetable import INTERVALS_PER_START, Schedule, Timetable
from twin.planning.violations import MOST_SERIOUS_FIRST, Violation, ViolationKind

# Every constant here is a judgement, and none has been derived. The comments say what each trades.

# Each limit is one constraint in each period of the day. More periods describe it more exactly, and
# make the linear programme larger.
MAX_PERIODS = 24
# Each node that is watched adds constraints, so one confirmation adds only a few, and only those
# within this many metres of a limit. Once many are watched, it adds only those past a limit.
MAX_ADDED_NODES, NEAR_LIMIT, MANY_NODES = 6, 3.0, 24
# Exceedances are cut off here, in m, since a side with no limit would give minus infinity.
MIN_EXCEEDANCE = -10 * NEAR_LIMIT
# The ensemble's spread changes with the schedule and the plant, so a margin is this much wider.
MARGIN_FACTOR = 1.2
# After a violation larger than this, in m, a tank may have run empty or full in some members.
LARGE_VIOLATION = 0.1
EMPTY_TOLERANCE = 1e-6  # A tank this near its bottom, in m, is empty but for round-off.
# A day that needs this many extra hydraulic steps has tanks that fill in turn, while the steps
# shrink to seconds. That is slow, and no two solvers agree on it. Such a day counts as dearer by
# the given fraction, so that the search avoids it where it can.
MAX_EXTRA_STEPS, CHATTER_COST = 300, 0.02
# A run that does not converge counts as this many hours of violation, to outweigh any real one.
NOT_CONVERGED_HOURS = 1000.0


@dataclass(frozen=True, slots=True)
class Measurements:
    """What `Evaluator.measure` found. The first axis of each array is the schedule."""

    costs: Floats
    interval_counts: Floats
    exceedances: Floats  # The second axis is the constraint: limits by period, and then targets.
    # These are violations that have a duration but no distance, such as a pump off its curve.
    violation_hours: Floats
    # This integrates the violations of limits over time. It changes smoothly where a peak jumps.
    metre_hours: Floats

    @property
    def limit_violations(self) -> Floats:
        """The total by which each schedule violates the limits and the targets."""
        return np.asarray(np.maximum(self.exceedances, 0).sum(axis=1) + self.metre_hours)

    @property
    def is_feasible(self) -> NDArray[np.bool_]:
        return np.asarray((self.limit_violations == 0) & (self.violation_hours == 0))


@dataclass(frozen=True, slots=True)
class Evaluation:
    """What `Evaluator.confirm` found. The schedule is feasible if it has no violations."""

    schedule: Schedule
    results: Results  # This is the run under the expected demand.
    violations: Sequence[Violation]

    @property
    def cost(self) -> float:
        return self.results.cost

    @property
    def kwh(self) -> float:
        return sum(used.kwh for used in self.results.energy.values())

    @property
    def infeasibility(self) -> float:
        """The sum of the violations, in m, hours and metre-hours."""
        sizes = (
            each.size / HOUR if each.kind in ("off_curve", "station") else each.size
            for each in self.violations
        )
        metre_hours = self.results.extremes.excess.sum() / HOUR if self.violations else 0.0
        return sum(sizes) + metre_hours

    @property
    def rank(self) -> tuple[float, float]:
        """A key that sorts the best first. Any feasible schedule beats any infeasible one."""
        return self.infeasibility, self.cost


class Evaluator:
    """Simulates schedules for one problem. With `threads=None` it uses every core."""

    def __init__(self, problem: PumpingProblem, threads: int | None) -> None:
        self.problem, self._threads = problem, threads
        model, accuracy, zones = problem.model, problem.accuracy, problem.zones
        self._simulator = Simulator(model, accuracy=accuracy, zones=zones)
        times = model.times
        ordinary_steps = DAY // min(times.hydraulic_step, times.pattern_step, times.report_step)
        switches = sum(INTERVALS_PER_START * rules.max_starts for rules in problem.pumps.values())
        self._max_steps = ordinary_steps + switches + MAX_EXTRA_STEPS
        self._extended = Simulator(_with_extended_tanks(problem), accuracy=accuracy, zones=zones)
        self._watched = {name: band for name, band in problem.limits.items() if name in model.tanks}
        # By node, and then [period, side], the expected demand must stay this far inside a limit.
        self._margins: dict[str, Floats] = {}
        self._pump_columns = [list(model.pumps).index(pump) for pump in problem.pumps]
        self._target_columns = [list(model.tanks).index(tank) for tank in problem.targets]
        self._targets = np.array([*problem.targets.values()])

    def under_controls(self, start: State) -> Results:
        """Run the day on the model's own controls, with the expected demand."""
        expected = self.problem.factors[:1]
        return self._run(self._simulator, [{}], expected, limits={}, start=start).member(0)

    def lowest_under_controls(self) -> dict[str, float]:
        """Return the lowest value that the controls give each limited node, in any member."""
        limits = self.problem.limits
        runs = self._run_members(self._simulator, timetables={}, limits=limits)
        return dict(zip(limits, runs.extremes.lowest.min(axis=(0, 1)).tolist(), strict=True))

    def level_spreads(self, schedule: Schedule) -> Floats:
        """Return the range of the members' levels, by [time, tank that has a target]."""
        runs = self._run_members(self._extended, self._by_pump(schedule), limits={})
        spreads = [np.ptp(runs.level(tank), axis=0) for tank in self.problem.targets]
        return np.reshape(spreads, (len(spreads), len(runs.times))).T

    def measure(self, schedules: Sequence[Schedule]) -> Measurements:
        """Run schedules side by side, with the expected demand and the watched limits."""
        problem = self.problem
        expected = problem.factors[:1].repeat(len(schedules), axis=0)
        by_pump = [self._by_pump(each) for each in schedules]
        runs = self._run(self._extended, by_pump, expected, self._watched, problem.start)
        exceedances = _worst_by_period(_exceedances(runs.extremes, self._watched))
        for index, name in enumerate(self._watched):
            exceedances[:, :, index] += self._margins.get(name, 0.0)
        exceedances = exceedances.reshape(len(schedules), -1)
        below_targets = self._targets - runs.final_levels[:, self._target_columns]
        seconds = runs.seconds_off_curve[:, self._pump_columns].sum(axis=1)
        if problem.stations:
            seconds += [sum(problem.station_violations(each).values()) for each in schedules]
        return Measurements(
            costs=runs.costs * np.where(runs.step_counts > self._max_steps, 1 + CHATTER_COST, 1),
            interval_counts=np.array([sum(map(len, each)) for each in schedules], float),
            exceedances=np.hstack([np.maximum(exceedances, MIN_EXCEEDANCE), below_targets]),
            violation_hours=seconds / HOUR + NOT_CONVERGED_HOURS * ~runs.converged,
            metre_hours=runs.extremes.excess.sum(axis=1) / HOUR,
        )

    def confirm(self, schedule: Schedule) -> Evaluation:
        """Run a schedule against every limit and member, and tighten what `measure` sees."""
        timetables, limits = self._by_pump(schedule), self.problem.limits
        runs = self._run_members(self._simulator, timetables, limits)
        expected, worst = self._expected_and_worst(runs)
        violations = [*self._limit_violations(runs, worst), *self._other_violations(runs, schedule)]
        is_ensemble = len(self.problem.factors) > 1
        if is_ensemble and any(each.size > LARGE_VIOLATION for each in violations):
            # Members whose tanks are all full, or all empty, would seem to have no spread.
            extended = self._run_members(self._extended, timetables, limits)
            expected, worst = self._expected_and_worst(extended)
        self._tighten(expected, worst)
        violations.sort(key=lambda each: (MOST_SERIOUS_FIRST.index(each.kind), -each.size))
        return Evaluation(schedule, runs.member(0), violations)

    def _expected_and_worst(self, runs: Ensemble) -> tuple[Floats, Floats]:
        """Return the exceedances of the expected and the worst member, by [time, node, side].

        After `robust_for`, the gap between the two is held at what it was at that time.
        """
        exceedances = _exceedances(runs.extremes, self.problem.limits)
        expected, worst = exceedances[0], exceedances.max(axis=0)
        last = np.searchsorted(runs.times - self.problem.start.time, self.problem.robust_for)
        if last < len(expected):
            worst[last:] = expected[last:] + _spread(expected[last], worst[last])
        return expected, worst

    def _tighten(self, expected: Floats, worst: Floats) -> None:
        """Watch the nodes that came nearest their limits, and set the margins of all watched."""
        expected, worst = _worst_by_period(np.stack([expected, worst]))
        limits = self.problem.limits
        names, peaks = list(limits), worst.max(axis=(0, 2))
        for index in np.argsort(-peaks)[: len(self._watched) + MAX_ADDED_NODES]:
            if peaks[index] > (0 if len(self._watched) > MANY_NODES else -NEAR_LIMIT):
                self._watched.setdefault(names[index], limits[names[index]])
        margins = MARGIN_FACTOR * _spread(expected, worst)
        self._margins = {
            name: margins[:, index] for index, name in enumerate(names) if name in self._watched
        }

    def _limit_violations(self, runs: Ensemble, worst: Floats) -> Iterator[Violation]:
        for node, side in np.argwhere(worst.max(axis=0) > 0).tolist():
            series, name = worst[:, node, side], runs.extremes.nodes[node]
            time = runs.times[np.argmax(series > 0)] - self.problem.start.time
            lowest, tank = (
                runs.extremes.lowest[:, :, node].min(),
                self.problem.model.tanks.get(name),
            )
            kind: ViolationKind = "below"
            if side == 1:
                kind = "above"
            elif lowest == CUT_OFF_PRESSURE:
                kind = "cut_off"
            elif tank and lowest <= tank.min_level + EMPTY_TOLERANCE:
                kind = "empty"
            yield Violation(kind, name, size=float(series.max()), time=float(time))

    def _other_violations(self, runs: Ensemble, schedule: Schedule) -> Iterator[Violation]:
        """Yield the violations of targets, pump curves and stations, and a failure to converge."""
        problem, expected = self.problem, runs.member(0)
        for tank, target in problem.targets.items():
            if (shortfall := target - expected.final_state.tank_levels[tank]) > 0:
                yield Violation("target", tank, shortfall)
        off_curve = {pump: expected.energy[pump].seconds_off_curve for pump in problem.pumps}
        members_off_curve = np.flatnonzero(runs.seconds_off_curve.any(axis=1)).tolist()
        for member in map(runs.member, {0, *members_off_curve}):
            until = problem.start.time + (DAY if member is expected else problem.robust_for)
            for time, kind, pump in member.warnings:
                if kind.startswith("pump_") and pump in off_curve and time <= until:
                    # A warning has no duration, so it counts as one second.
                    off_curve[pump] = max(off_curve[pump], 1)
        for pump, seconds in off_curve.items():
            if seconds:
                yield Violation("off_curve", pump, seconds)
        for station, seconds in problem.station_violations(schedule).items():
            if seconds:
                yield Violation("station", station, seconds)
        if not runs.converged[0]:
            yield Violation("not_converged", "", NOT_CONVERGED_HOURS)

    def _by_pump(self, schedule: Schedule) -> dict[str, Timetable]:
        return dict(zip(self.problem.pumps, schedule, strict=True))

    def _run_members(
        self,
        simulator: Simulator,
        timetables: Mapping[str, Timetable],
        limits: Mapping[str, tuple[float, float]],
    ) -> Ensemble:
        """Run the same timetables under the demand of every member."""
        factors = self.problem.factors
        schedules = [timetables] * len(factors)
        return self._run(simulator, schedules, factors, limits, self.problem.start)

    def _run(
        self,
        simulator: Simulator,
        schedules: Sequence[Mapping[str, Timetable]],
        factors: Floats,
        limits: Mapping[str, tuple[float, float]],
        start: State,
    ) -> Ensemble:
        return simulator.run_ensemble(
            duration=DAY,
            demand_factors=factors,
            start=start,
            report_step=self.problem.step,
            factor_step=self.problem.step,
            schedules=schedules,
            limits=limits,
            patience=self._max_steps,
            threads=self._threads,
        )


def _with_extended_tanks(problem: PumpingProblem) -> Model:
    """Return the model with each tank extended by its own depth, past each end that has a limit.

    A real tank stops at its bottom and its top, so its level cannot show the descent by how much a
    schedule pumps too little or too much.
    """
    nodes = dict(problem.model.nodes)
    for name, tank in problem.model.tanks.items():
        depth = tank.max_level - tank.min_level
        low, high = problem.limits[name]
        min_level = tank.min_level - depth * (low >= tank.min_level)
        max_level = tank.max_level + depth * (high < tank.max_level)
        if (curve := tank.volume_curve) and len(curve.points) > 1:
            # The curve goes on at its mean slope, to well past the new ends.
            (bottom, empty), (top, full) = curve.points[0], curve.points[-1]
            height, volume = 2 * (top - bottom), 2 * (full - empty)
            below, above = (bottom - height, empty - volume), (top + height, full + volume)
            curve = replace(curve, points=(below, *curve.points, above))
        nodes[name] = replace(tank, min_level=min_level, max_level=max_level, volume_curve=curve)
    return replace(problem.model, nodes=nodes)


def _exceedances(extremes: Extremes, limits: Mapping[str, tuple[float, float]]) -> Floats:
    """Return the exceedances of an ensemble's run, by [member, time, node, side]."""
    low, high = np.reshape([*limits.values()], (-1, 2)).T
    return np.stack([low - extremes.lowest, extremes.highest - high], axis=-1)


def _spread(expected: Floats, worst: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # On a side with no limit, both are minus infinity.
        return np.asarray(np.nan_to_num(worst - expected))


def _worst_by_period(exceedances: Floats) -> Floats:
    """Reduce the second axis from report times to at most MAX_PERIODS periods."""
    reports = exceedances.shape[1]
    per_period = max(math.ceil((reports - 1) / MAX_PERIODS), 1)
    firsts = [0, *range(1 + per_period, reports, per_period)]
    return np.maximum.reduceat(exceedances, firsts, axis=1)
