"""The estimation step: imposes what is measured on the model, and estimates the rest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from solver import LinkState, Pipe, Snapshot, State, Status
from twin.estimation.estimator import Estimator
from twin.estimation.fit import Fit
from twin.forecast import Forecast
from twin.site import Tag
from twin.site.tag_map import TagMap
from twin.site.wall_clock import model_origin, wall_seconds
from twin.tick.feedback import CLOSED, is_on, open_state
from twin.tick.state.memory import EstimationMemory, Links
from twin.tick.telemetry import Telemetry


@dataclass(frozen=True, slots=True)
class Estimate:
    """The network now: what was imposed on the solver, and what the solver made of that."""

    state: State
    snapshot: Snapshot
    heads: dict[str, float]  # The measured heads, by node.
    flows: dict[str, float]  # The measured flows, by link.
    unknown_tanks: frozenset[str]  # They have no good reading, so the model carries their levels.
    unknown_links: frozenset[str]  # They have no good feedback, and are taken as last seen.
    fit: Fit  # It has each zone's demand, and the uncertainty of every value.

    def is_lost(self, tank: str) -> bool:
        """Whether a tank has no reading, and its estimated level has become too uncertain."""
        return tank in self.unknown_tanks and self.fit.is_lost(tank)

    def value_of(self, tag: Tag) -> float:
        """Return the twin's own value, in SI, for what a tag measures, or NaN if it has none."""
        snapshot, element = self.snapshot, tag.element or ""
        match tag.quantity:
            case "level" | "pressure" | "head" if self.is_lost(element):
                return math.nan
            case "level" | "pressure" | "head" | "flow" | "power" | "setting":
                return float(getattr(snapshot, tag.quantity)(element))
            case "speed":
                return snapshot.setting(element)
            case "status":
                return float(snapshot.status(element) is not Status.CLOSED)
        return math.nan


class Estimation(NamedTuple):
    """The step's result. Until enough has been read there is neither an estimate nor a failure."""

    estimate: Estimate | None
    failure: str
    memory: EstimationMemory


def estimate_network(
    estimator: Estimator,
    telemetry: Telemetry,
    links: Links,
    memory: EstimationMemory,
    forecast: Forecast | None,
) -> Estimation:
    """Estimate the network's state, and score earlier forecasts against the measured levels."""
    if not (memory.live or _has_enough_to_solve(telemetry)):
        return Estimation(estimate=None, failure="", memory=memory)
    estimation = _solve(estimator, telemetry, links, memory._replace(live=True))
    tanks = telemetry.site.model.tanks
    heads = estimation.estimate.heads if estimation.estimate else {}
    levels = {
        index: heads[name] - tank.elevation
        for index, (name, tank) in enumerate(tanks.items())
        if name in heads
    }
    skill = memory.skill.with_forecast(forecast, list(tanks)).scored(telemetry.time.now, levels)
    return estimation._replace(memory=estimation.memory._replace(skill=skill))


def _has_enough_to_solve(telemetry: Telemetry) -> bool:
    """The first solve waits for all its boundary conditions, but only during the start-up time."""
    values = telemetry.readings.values
    is_complete = all(tag in values for tag in telemetry.tag_map.boundary)
    return bool(values) and (is_complete or not telemetry.time.is_starting)


def _solve(
    estimator: Estimator, telemetry: Telemetry, links: Links, memory: EstimationMemory
) -> Estimation:
    site, tag_map, readings = telemetry.site, telemetry.tag_map, telemetry.readings
    model, values, now = site.model, readings.values, telemetry.time.now
    heads = {
        node: values[tag] + datum for tag, (node, datum) in tag_map.heads.items() if tag in values
    }
    known = {**memory.reservoir_heads, **heads}
    reservoir_heads = {node: head for node, head in known.items() if node in model.reservoirs}
    memory = memory._replace(reservoir_heads=reservoir_heads)
    measured = State(
        time=wall_seconds(site, now) - model_origin(site),
        tank_levels=measured_levels(tag_map, heads),
        reservoir_heads=dict(reservoir_heads),
        links=_link_states(tag_map, links),
    )
    if measured.time < 0:
        failure = "model_start is in the future; set it to a time that has passed"
        return Estimation(estimate=None, failure=failure, memory=memory)
    try:
        step = estimator.step(memory.filter_state, memory.track, now, measured, readings)
    except (ValueError, ArithmeticError) as error:
        return Estimation(estimate=None, failure=str(error), memory=memory)
    estimate = Estimate(
        state=step.fit.state,
        snapshot=step.fit.snapshot,
        heads=heads,
        flows={link: values[tag] for tag, link in tag_map.flows.items() if tag in values},
        unknown_tanks=frozenset(tank for tank in model.tanks if tank not in heads),
        unknown_links=frozenset(
            name
            for name, link_tags in tag_map.links.items()
            if link_tags.status in readings.faults or link_tags.value in readings.faults
        ),
        fit=step.fit,
    )
    memory = memory._replace(filter_state=step.filter_state, track=step.balance)
    return Estimation(estimate, failure="", memory=memory)


def measured_levels(tag_map: TagMap, heads: Mapping[str, float]) -> dict[str, float]:
    tanks = tag_map.site.model.tanks
    return {name: heads[name] - tank.elevation for name, tank in tanks.items() if name in heads}


def state_as_measured(tag_map: TagMap, estimate: Estimate) -> State:
    """Return the estimated state, but with each tank's level as it was read.

    The estimate may take a tank for full when it reads a little lower. Guards believe the reading.
    """
    levels = {**estimate.state.tank_levels, **measured_levels(tag_map, estimate.heads)}
    return replace(estimate.state, tank_levels=levels)


def _link_states(tag_map: TagMap, links: Links) -> dict[str, LinkState]:
    states = {}
    for name, link_tags in tag_map.links.items():
        link, memory = link_tags.link, links[name]
        if not (isinstance(link, Pipe) and link.check_valve):
            states[name] = open_state(link, memory) if is_on(link, memory) else CLOSED
    return states
