"""Forecasts the network by simulating it from the present estimate, with its controls acting.

The uncertainty comes from an ensemble, whose members differ only in their demands. A zone's demand
in the member m, at the lead time t, is

    demand(m, t) = learned forecast(t) + present departure · exp(-t / τ) + spread(t) · error(m, t)

Here τ is the time constant of the filter's slow departures. The errors have unit variance, persist
from hour to hour as the demand forecast's own errors have, and are partly common to all zones.

    1. Take the levels, link states and calibration from the estimate,
       and draw the demands.                                             demands.py
    2. Simulate the central forecast, which has no error, and then the
       members, all under the same plan and the same held links.         this file
    3. Take p10, p50 and p90 over the members. Scale the bands of levels
       and pressures so that they hold four readings in five.            skill.py
    4. Count the members that empty or fill a tank, or break a limit.    risks.py

The members leave out the model's own errors and any failure to come. The scaling in step 3 makes up
for that in the bands, as far as past forecasts of tank levels show it, but not in the risks. A
burst that has been diagnosed is taken to go on at its present flow.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from solver import Ensemble, Floats
from twin.demand.learner import NORMAL_P90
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

# At most this many pressures, and as many flows, get a band only because they have a tag. It is a
# judgement, which bounds the memory that the ensemble takes.
MAX_BANDS = 200
# In m. Even members that agree are not exact. The value is a judgement.
MIN_HALF_WIDTH = 0.02


class Forecaster:
    """Makes a site's forecasts. It keeps no state from one to the next."""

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

    def initial_conditions(
        self,
        now: float,
        fit: Fit,
        filter_state: FilterState,
        held: Collection[str],
        horizon: int,
        step: int,
    ) -> InitialConditions:
        """Return what a forecast starts from. The `held` links cannot follow their controls."""
        periods, members = -(-horizon // step), self._site.forecast.members
        factors = demand_factors(
            self._trainer, filter_state, fit, now=now, step=step, periods=periods, members=members
        )
        return InitialConditions(
            state=replace(fit.state, demand_factors=None, held_links=held),
            zones=fit.system.area_demand.zone_of,
            accuracy=fit.system.accuracy,
            factors=factors,
            step=step,
            horizon=horizon,
            schedule={},
        )

    def forecast(
        self,
        now: float,
        fit: Fit,
        conditions: InitialConditions,
        skill: Skill,
        plan: Plan | None,
        delays: Mapping[str, Delay],
    ) -> Forecast:
        """Run the central forecast and the ensemble.

        `plan` is the plan that is being followed, and `delays` are the switches that must wait.
        """
        risks_until = math.inf
        if plan:
            conditions = replace(conditions, schedule=plan.schedule(now))
            # Later risks arise only because the members lack the reviews that a real plan gets.
            risks_until = plan.reviewed + plan.robust_for
        simulator, start, factors = fit.system.simulator, conditions.state, conditions.factors
        horizon, step = conditions.horizon, conditions.step
        schedule = dict(conditions.schedule)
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
        # The ensemble gets one thread, so that a small machine keeps a core for the tick.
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
        runs = [members.member(index) for index in range(len(members))]
        risks = self._risks.find(members, runs, limited, lost, shift)
        return Forecast(
            issued=now,
            outset=conditions,
            results=results,
            unknown_tanks=lost,
            empties=empties,
            overflows=overflows,
            switches=[
                NextSwitch(time + shift, link, state) for time, link, state in results.switches
            ],
            levels={
                tank: self._level_band(tank, members, fit, widening)
                for tank in self._site.model.tanks
                if tank not in lost
            },
            pressures={
                node: _widened_band(members.pressure(node), widening) for node in self._nodes
            },
            flows={link: _widened_band(members.flow(link), 1.0) for link in self._links},
            risks=[risk for risk in risks if risk.time.p10 <= risks_until],
            kwh=band_of(np.array([sum(pump.kwh for pump in run.energy.values()) for run in runs])),
            cost=band_of(members.costs),
        )

    def _level_band(self, name: str, members: Ensemble, fit: Fit, widening: Floats) -> Band:
        """Return a tank's band, which also allows for the uncertainty of its present level."""
        tank = self._site.model.tanks[name]
        half_width = MIN_HALF_WIDTH + NORMAL_P90 * fit.level_spreads[name]
        band = _widened_band(members.level(name), widening, extra_half_width=half_width)
        return Band._make(np.clip(series, tank.min_level, tank.max_level) for series in band)


def _widened_band(
    members: Floats, widening: Floats | float, *, extra_half_width: float = 0.0
) -> Band:
    """Return the members' band, with the extra width added in quadrature, and then scaled."""
    p10, p50, p90 = band_of(members)
    below, above = np.hypot(p50 - p10, extra_half_width), np.hypot(p90 - p50, extra_half_width)
    return Band(p10=p50 - widening * below, p50=p50, p90=p50 + widening * above)


def _delayed(
    planned: Sequence[tuple[float, float | None]], delay: Delay
) -> list[tuple[float, float | None]]:
    """Return the schedule of a link that is held until its delay is over."""
    seconds, speed = delay
    if math.isinf(seconds):
        return []
    if not planned:
        return [(seconds, speed), (seconds, None)]
    passed = [speed for time, speed in planned if time <= seconds]
    return [(seconds, passed[-1]), *((time, speed) for time, speed in planned if time > seconds)]
