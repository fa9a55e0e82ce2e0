"""Runs the central forecast and its ensemble, and sums them up."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from solver import Ensemble, Floats
from twin.estimation.demand_prior import DemandTrainer
from twin.estimation.filter_state import FilterState
from twin.estimation.fit import Fit
from twin.estimation.zones import Zone
from twin.forecast.demands import demand_factors
from twin.forecast.results import (
    Band,
    Delay,
    Forecast,
    InitialConditions,
    NextSwitch,
    band_of,
)
from twin.forecast.risks import RiskFinder
from twin.forecast.skill import LEADS, Skill
from twin.planning.plan import Plan
from twin.site.limits import Limits
from twin.site.tag_map import TagMap

MAX_BANDS = 200  # Pressures, and flows, that get a band because they have a tag.
MIN_HALF_WIDTH = 0.02  # In m. Members that agree are still not exact.
NORMAL_P90 = 1.2816


class Forecaster:
    def __init__(
        self, tag_map: TagMap, limits: Limits, zones: Sequence[Zone], trainer: DemandTrainer
    ) -> None:
        self._site, self._trainer = tag_map.site, trainer
        site, model = tag_map.site, tag_map.site.model
        gauged = [node for node, _ in tag_map.heads.values() if node in model.junctions]
        self._nodes = list(
            dict.fromkeys([*site.forecast.nodes, *limits.junctions, *gauged[:MAX_BANDS]])
        )
        self._risks = RiskFinder(model, limits, zones)
        metered = list(tag_map.flows.values())[:MAX_BANDS]
        self._links = list(dict.fromkeys([*site.forecast.links, *model.pumps, *metered]))

    def outset(
        self,
        now: float,
        fit: Fit,
        belief: FilterState,
        held: Collection[str],
        horizon: int,
        step: int,
    ) -> InitialConditions:
        """`held` are the links that cannot follow their controls."""
        periods, members = -(-horizon // step), self._site.forecast.members
        factors = demand_factors(self._trainer, belief, fit, now, step, periods, members)
        start = replace(fit.state, demand_factors=None, held_links=held)
        zones, accuracy = fit.physics.area_demand.zone_of, fit.physics.accuracy
        return InitialConditions(start, zones, accuracy, factors, step, horizon, {})

    def forecast(
        self,
        now: float,
        fit: Fit,
        outset: InitialConditions,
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
        limited = self._risks.junctions(results)
        # One thread, so that a small machine keeps a core for the tick.
        members = simulator.run_ensemble(
            horizon,
            factors[1:],
            start,
            report_step=step,
            factor_step=step,
            schedules=[schedule] * len(factors[1:]),
            nodes=list(dict.fromkeys([*self._nodes, *limited])),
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
        risks = self._risks.find(members, limited, lost, shift)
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
            risks=[risk for risk in risks if risk.time.p10 <= until],
            kwh=band_of(np.array([sum(used.kwh for used in one.energy.values()) for one in each])),
            cost=band_of(members.costs),
        )

    @staticmethod
    def _widened(series: Floats, widening: Floats | float, least: Floats | float = 0.0) -> Band:
        low, middle, high = band_of(series)
        below, above = np.hypot(middle - low, least), np.hypot(high - middle, least)
        return Band(middle - widening * below, middle, middle + widening * above)

    def _level_band(self, name: str, members: Ensemble, fit: Fit, widening: Floats) -> Band:
        tank, least = (
            self._site.model.tanks[name],
            MIN_HALF_WIDTH + NORMAL_P90 * fit.level_spreads[name],
        )
        band = self._widened(members.level(name), widening, least)
        return Band(*(np.clip(series, tank.min_level, tank.max_level) for series in band))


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
