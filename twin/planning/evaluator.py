"""Runs schedules, and measures their cost and how near they come to each limit.

The search sees only the expected demand and the junctions nearest their limits, which is many
times quicker. `confirm` tries a schedule on everything, and tightens the search by what it finds.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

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
from twin.planning.timetable import Schedule, Timetable

MAX_PERIODS = 24  # Each limit gives one constraint for each.
MAX_ADDED = 6  # Junctions that one confirmation adds to those watched.
NEAR = 3.0  # m from its limit, within which a junction is worth watching.
ROOM = 1.2  # The ensemble's spread moves with the plan and the plant, so it is given some more.
CLIPPED = 0.1  # m beyond a limit, by which a tank may have reached its end.
# Steps in a day beyond the ordinary ones. More mean that tanks fill in turn, and EPANET's steps
# shrink to seconds: that is slow, and no two solvers agree on it, so the search steers clear.
EXTRA_STEPS = 300
CHATTER = 0.02  # The share of the cost that it counts as.
UNSOLVED = 1000.0  # Hours of strain for a run that did not converge.
GRAVEST_FIRST = (
    "not_converged", "empty", "cut_off", "below", "above", "target", "off_curve", "station"
)  # fmt: skip


class Violation(NamedTuple):
    kind: str
    subject: str
    size: float  # In m, or in seconds for a pump or a station.
    time: float | None = None  # Seconds from the start.


@dataclass(frozen=True, slots=True)
class Trials:
    """The first axis is the schedule."""

    costs: Floats
    switches: Floats
    overshoots: Floats  # [schedule, constraint], in m. Below 0, the constraint holds.
    strains: Floats  # Hours of what has no margin to measure, such as a pump off its curve.
    excesses: Floats  # Metre-hours beyond limits: it has a slope where an overshoot jumps.

    @property
    def beyond(self) -> Floats:
        return np.asarray(np.maximum(self.overshoots, 0).sum(axis=1) + self.excesses)


@dataclass(frozen=True, slots=True)
class Evaluation:
    schedule: Schedule
    results: Results  # Under the expected demand.
    violations: Sequence[Violation]

    @property
    def cost(self) -> float:
        return self.results.cost

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: any schedule that holds beats any that does not."""
        sizes = (
            b.size / HOUR if b.kind in ("off_curve", "station") else b.size for b in self.violations
        )
        lasting = self.results.extremes.excess.sum() / HOUR if self.violations else 0.0
        return sum(sizes) + lasting, self.cost


class Evaluator:
    def __init__(self, problem: PumpingProblem, threads: int | None) -> None:
        self.problem, self._threads = problem, threads
        model = problem.model
        self._simulator = Simulator(model, accuracy=problem.accuracy, zones=problem.zones)
        times = model.times
        ordinary = DAY // min(times.hydraulic_step, times.pattern_step, times.report_step)
        switches = sum(4 * rules.max_starts for rules in problem.pumps.values())
        self._patience = ordinary + switches + EXTRA_STEPS
        self._roomy = Simulator(_roomy(problem), accuracy=problem.accuracy, zones=problem.zones)
        self._watched = {name: band for name, band in problem.limits.items() if name in model.tanks}
        self._margins: dict[str, Floats] = {}  # [period, side] that the other members need.
        self._planned = [list(model.pumps).index(pump) for pump in problem.pumps]
        self._targeted = [list(model.tanks).index(tank) for tank in problem.targets]
        self._targets = np.array([*problem.targets.values()])

    def under_controls(self, start: State) -> Results:
        return self._run(self._simulator, [{}], self.problem.factors[:1], {}, start).member(0)

    def lowest_under_controls(self) -> dict[str, float]:
        """Of each node that has a limit, under any member's demand."""
        problem = self.problem
        schedules: list[dict[str, Timetable]] = [{}] * len(problem.factors)
        runs = self._run(self._simulator, schedules, problem.factors, problem.limits, problem.start)
        lowest = runs.extremes.lowest.min(axis=(0, 1)).tolist()
        return dict(zip(problem.limits, lowest, strict=True))

    def spreads(self, schedule: Schedule) -> Floats:
        """[time, tank that has a target]: how far apart the members' levels come to lie."""
        problem = self.problem
        schedules = [self._by_pump(schedule)] * len(problem.factors)
        runs = self._run(self._roomy, schedules, problem.factors, {}, problem.start)
        spreads = [np.ptp(runs.level(tank), axis=0) for tank in problem.targets]
        return np.reshape(spreads, (len(spreads), len(runs.times))).T

    def measure(self, schedules: Sequence[Schedule]) -> Trials:
        problem = self.problem
        expected = problem.factors[:1].repeat(len(schedules), axis=0)
        by_pump = [self._by_pump(each) for each in schedules]
        runs = self._run(self._roomy, by_pump, expected, self._watched, problem.start)
        overshoots = _by_period(_overshoots(runs.extremes, self._watched))
        for index, name in enumerate(self._watched):
            overshoots[:, :, index] += self._margins.get(name, 0.0)
        overshoots = overshoots.reshape(len(schedules), -1)
        short = self._targets - runs.final_levels[:, self._targeted]
        seconds = runs.seconds_off_curve[:, self._planned].sum(axis=1)
        if problem.stations:
            seconds += [sum(problem.station_strain(each).values()) for each in schedules]
        return Trials(
            runs.costs * np.where(runs.step_counts > self._patience, 1 + CHATTER, 1),
            np.array([sum(map(len, each)) for each in schedules], float),
            np.hstack([np.maximum(overshoots, -NEAR * 10), short]),
            seconds / HOUR + UNSOLVED * ~runs.converged,
            runs.extremes.excess.sum(axis=1) / HOUR,
        )

    def confirm(self, schedule: Schedule) -> Evaluation:
        problem = self.problem
        schedules = [self._by_pump(schedule)] * len(problem.factors)
        runs = self._run(self._simulator, schedules, problem.factors, problem.limits, problem.start)
        expected, worst = self._expected_and_worst(runs)
        violations = [*self._broken_limits(runs, worst), *self._other_breaches(runs, schedule)]
        if len(schedules) > 1 and any(each.size > CLIPPED for each in violations):
            # Members that are all full, or all empty, would seem to need no room.
            roomy = self._run(
                self._roomy, schedules, problem.factors, problem.limits, problem.start
            )
            expected, worst = self._expected_and_worst(roomy)
        self._tighten(*_by_period(np.stack([expected, worst])))
        violations.sort(
            key=lambda violation: (GRAVEST_FIRST.index(violation.kind), -violation.size)
        )
        return Evaluation(schedule, runs.member(0), violations)

    def _expected_and_worst(self, runs: Ensemble) -> tuple[Floats, Floats]:
        """Past `robust_for`, the room that the members need at that time is kept."""
        overshoots = _overshoots(runs.extremes, self.problem.limits)
        expected, worst = overshoots[0], overshoots.max(axis=0)
        last = np.searchsorted(runs.times - self.problem.start.time, self.problem.robust_for)
        if last < len(expected):
            worst[last:] = expected[last:] + _spread(expected[last], worst[last])
        return expected, worst

    def _tighten(self, expected: Floats, worst: Floats) -> None:
        """Both are [period, node, side]."""
        limits = self.problem.limits
        names, nearest = list(limits), worst.max(axis=(0, 2))
        for index in np.argsort(-nearest)[: len(self._watched) + MAX_ADDED]:
            is_new = nearest[index] > (0 if len(self._watched) > 4 * MAX_ADDED else -NEAR)
            if is_new:
                self._watched.setdefault(names[index], limits[names[index]])
        margins = ROOM * _spread(expected, worst)
        self._margins = {n: margins[:, i] for i, n in enumerate(names) if n in self._watched}

    def _broken_limits(self, runs: Ensemble, worst: Floats) -> Iterator[Violation]:
        for node, side in np.argwhere(worst.max(axis=0) > 0).tolist():
            series = worst[:, node, side]
            time = runs.times[np.argmax(series > 0)] - self.problem.start.time
            name = runs.extremes.nodes[node]
            kind = ("below", "above")[side]
            if kind == "below" and runs.extremes.lowest[:, :, node].min() == CUT_OFF_PRESSURE:
                kind = "cut_off"
            elif kind == "below" and (tank := self.problem.model.tanks.get(name)):
                is_empty = runs.extremes.lowest[:, :, node].min() <= tank.min_level + 1e-6
                kind = "empty" if is_empty else kind
            yield Violation(kind, name, float(series.max()), float(time))

    def _other_breaches(self, runs: Ensemble, schedule: Schedule) -> Iterator[Violation]:
        problem, expected = self.problem, runs.member(0)
        for tank, target in problem.targets.items():
            if (short := target - expected.final_state.tank_levels[tank]) > 0:
                yield Violation("target", tank, short)
        off_curve = {pump: expected.energy[pump].seconds_off_curve for pump in problem.pumps}
        suspects = np.flatnonzero(runs.seconds_off_curve.any(axis=1)).tolist()
        for member in map(runs.member, {0, *suspects}):
            until = problem.start.time + (DAY if member is expected else problem.robust_for)
            for time, kind, pump in member.warnings:
                if kind.startswith("pump_") and pump in off_curve and time <= until:
                    off_curve[pump] = max(off_curve[pump], 1)
        yield from (Violation("off_curve", *each) for each in off_curve.items() if each[1])
        strains = problem.station_strain(schedule)
        yield from (Violation("station", *each) for each in strains.items() if each[1])
        if not runs.converged[0]:
            yield Violation("not_converged", "", UNSOLVED)

    def _by_pump(self, schedule: Schedule) -> dict[str, Timetable]:
        return dict(zip(self.problem.pumps, schedule, strict=True))

    def _run(
        self,
        simulator: Simulator,
        schedules: Sequence[Mapping[str, Timetable]],
        factors: Floats,
        limits: Mapping[str, tuple[float, float]],
        start: State,
    ) -> Ensemble:
        problem = self.problem
        return simulator.run_ensemble(
            *(DAY, factors, start),
            report_step=problem.step,
            factor_step=problem.step,
            schedules=schedules,
            limits=limits,
            patience=self._patience,
            threads=self._threads,
        )


def _roomy(problem: PumpingProblem) -> Model:
    """Tanks that go on past their limits: one that is empty cannot show how short it is."""
    nodes = dict(problem.model.nodes)
    for name, tank in problem.model.tanks.items():
        room = tank.max_level - tank.min_level
        least, most = problem.limits[name]
        low = tank.min_level - room * (least >= tank.min_level)
        high = tank.max_level + room * (most < tank.max_level)
        if (curve := tank.volume_curve) and len(curve.points) > 1:
            (bottom, empty), (top, full) = curve.points[0], curve.points[-1]
            span, volume = top - bottom, full - empty
            points = (bottom - 2 * span, empty - 2 * volume), *curve.points
            curve = replace(curve, points=(*points, (top + 2 * span, full + 2 * volume)))
        nodes[name] = replace(tank, min_level=low, max_level=high, volume_curve=curve)
    return replace(problem.model, nodes=nodes)


def _overshoots(extremes: Extremes, limits: Mapping[str, tuple[float, float]]) -> Floats:
    """[member, time, node, side]: how far below the low limit, and above the high one."""
    low, high = np.reshape([*limits.values()], (-1, 2)).T
    return np.stack([low - extremes.lowest, extremes.highest - high], axis=-1)


def _spread(expected: Floats, worst: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # A side with no limit is infinitely far from it.
        return np.asarray(np.nan_to_num(worst - expected))


def _by_period(overshoots: Floats) -> Floats:
    reports = overshoots.shape[1]
    each = max(math.ceil((reports - 1) / MAX_PERIODS), 1)
    return np.maximum.reduceat(overshoots, [0, *range(1 + each, reports, each)], axis=1)
