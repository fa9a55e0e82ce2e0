"""Runs the central forecast and its ensemble, and sums them up."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from solver import Ensemble, Results
from twin.estimation.belief import Belief
from twin.estimation.expectation import Teacher
from twin.estimation.fit import Fit
from twin.estimation.patterns import Floats
from twin.forecast.demands import demand_factors
from twin.forecast.outlook import Band, Delay, Forecast, NextSwitch, Outset, Risk
from twin.forecast.skill import LEADS, Skill
from twin.planning.plan import Plan
from twin.site import Quantity, unit_size
from twin.wiring import Wiring

MOST_BANDS = 200  # Pressures, and flows, that get a band because they have a tag.
LEAST_HALF_WIDTH = 0.02  # In m. Members that agree are still not exact.
NORMAL_P90 = 1.2816


class Forecaster:
    def __init__(self, wiring: Wiring, teacher: Teacher) -> None:
        self._site, self._teacher = wiring.site, teacher
        site, model = wiring.site, wiring.site.model
        gauged = [node for node, _ in wiring.heads.values() if node in model.junctions]
        self._nodes = list(
            dict.fromkeys([*site.forecast.nodes, *site.pressure_limits, *gauged[:MOST_BANDS]])
        )
        metered = list(wiring.flows.values())[:MOST_BANDS]
        self._links = list(dict.fromkeys([*site.forecast.links, *model.pumps, *metered]))

    def outset(
        self, now: float, fit: Fit, belief: Belief, held: Collection[str], horizon: int, step: int
    ) -> Outset:
        """`held` are the links that cannot follow their controls."""
        periods, members = -(-horizon // step), self._site.forecast.members
        factors = demand_factors(self._teacher, belief, fit, now, step, periods, members)
        start = replace(fit.state, demand_factors=None, held_links=held)
        zones, accuracy = fit.physics.area_demand.zone_of, fit.physics.accuracy
        return Outset(start, zones, accuracy, factors, step, horizon, {})

    def forecast(
        self,
        now: float,
        fit: Fit,
        outset: Outset,
        skill: Skill,
        plan: Plan | None,
        delays: Mapping[str, Delay],
    ) -> Forecast:
        """`plan` is the one that is being followed, and `delays` are of switches that wait."""
        until = math.inf
        if plan:
            outset = replace(outset, schedule=plan.schedule(now))
            # Further on, members stray only because they lack the reviews that a real plan gets.
            until = plan.reviewed + plan.robust_for
        simulator, start, factors = fit.physics.simulator, outset.state, outset.factors
        horizon, step = outset.horizon, outset.step
        schedule = dict(outset.schedule)
        delays = {link: delay for link, delay in delays.items() if link not in start.held_links}
        for link, delay in delays.items():
            schedule[link] = _delayed(schedule.get(link, ()), delay)
        start = replace(start, held_links={*start.held_links, *delays})
        results = simulator.run(
            horizon,
            start,
            report_step=step,
            demand_factors=factors[0],
            factor_step=step,
            schedule=schedule,
        )
        # One thread, so that a small machine keeps a core for the tick.
        members = simulator.run_ensemble(
            horizon,
            factors[1:],
            start,
            report_step=step,
            factor_step=step,
            schedules=[schedule] * len(factors[1:]),
            nodes=self._nodes,
            links=self._links,
            threads=1,
        )

        lost = frozenset(filter(fit.is_lost, self._site.model.tanks))
        shift = now - start.time
        empties: dict[str, float] = {}
        overflows: dict[str, float] = {}
        firsts = {"tank_empty": empties, "tank_full": overflows, "tank_overflow": overflows}
        for time, kind, tank in results.warnings:
            if kind in firsts and tank not in lost:
                firsts[kind].setdefault(tank, time + shift)
        widening = np.interp(members.times - start.time, LEADS, skill.widening)
        each = [members.member(index) for index in range(len(members))]
        return Forecast(
            *(now, outset, results, lost, empties, overflows),
            switches=[
                NextSwitch(time + shift, link, state) for time, link, state in results.switches
            ],
            levels={
                tank: self._level_band(tank, members, fit, widening)
                for tank in self._site.model.tanks
                if tank not in lost
            },
            pressures={
                node: self._widened(members.pressure(node), widening) for node in self._nodes
            },
            flows={link: self._widened(members.flow(link), 1.0) for link in self._links},
            risks=[r for r in self._risks(members, each, lost, shift) if r.time.p10 <= until],
            kwh=_band(np.array([sum(used.kwh for used in one.energy.values()) for one in each])),
            cost=_band(members.costs),
        )

    @staticmethod
    def _widened(series: Floats, widening: Floats | float, least: Floats | float = 0.0) -> Band:
        low, middle, high = _band(series)
        below, above = np.hypot(middle - low, least), np.hypot(high - middle, least)
        return Band(middle - widening * below, middle, middle + widening * above)

    def _level_band(self, name: str, members: Ensemble, fit: Fit, widening: Floats) -> Band:
        tank, least = (
            self._site.model.tanks[name],
            LEAST_HALF_WIDTH + NORMAL_P90 * fit.level_spreads[name],
        )
        band = self._widened(members.level(name), widening, least)
        return Band(*(np.clip(series, tank.min_level, tank.max_level) for series in band))

    def _risks(
        self, members: Ensemble, each: list[Results], lost: frozenset[str], shift: float
    ) -> Iterator[Risk]:
        firsts: dict[tuple[str, str], dict[int, float]] = {}
        for index, member in enumerate(each):
            for time, kind, tank in member.warnings:
                if kind.startswith("tank_") and tank not in lost:
                    key = "tank_empty" if kind == "tank_empty" else "tank_full", tank
                    firsts.setdefault(key, {}).setdefault(index, time)
        for node, limit in self._site.pressure_limits.items():
            size = unit_size(self._site.model, Quantity.PRESSURE, node, limit.unit)
            pressures = (
                np.nan_to_num(members.pressure(node)) / size
            )  # A main that is cut off drains.
            for kind, bound, sign in (
                ("pressure_low", limit.min, -1),
                ("pressure_high", limit.max, 1),
            ):
                if bound is not None and (broken := sign * (pressures - bound) > 0).any():
                    rows = np.flatnonzero(broken.any(axis=1)).tolist()
                    firsts[kind, node] = {row: members.times[broken[row].argmax()] for row in rows}
        for (kind, subject), times in firsts.items():
            yield Risk(
                kind, subject, len(times) / len(each), _band(np.array([*times.values()]) + shift)
            )


def _delayed(
    planned: Sequence[tuple[float, float | None]], delay: Delay
) -> list[tuple[float, float | None]]:
    """The schedule of a link that is held until its delay is over."""
    seconds, speed = delay
    if math.isinf(seconds):
        return []
    if not planned:
        return [(seconds, speed), (seconds, None)]
    passed = [speed for time, speed in planned if time <= seconds]
    return [(seconds, passed[-1]), *((time, speed) for time, speed in planned if time > seconds)]


def _band(members: Floats) -> Band:
    return Band(*np.quantile(members, (0.1, 0.5, 0.9), axis=0))
