"""An EPANET plant that differs from its model, and a twin that watches it through noisy sensors.

A `Moment` holds both and is never changed, so one healthy run can branch into many faults.
"""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

import solver
from simulators.epanet_physics import EpanetPhysics
from simulators.faults import Fault, FaultKind, Onset, damaged
from simulators.mismatch import as_built
from simulators.physics import level_after
from solver import LinkState, State, Status
from twin.estimation.zones import find_zones
from twin.site import build_site
from twin.site.readings import Sample
from twin.tick import Twin
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Inputs

START = datetime(2026, 1, 5, tzinfo=UTC)
STEP, HOUR, DAY = 300, 3600, 86_400
UNITS = {"level": "m", "pressure": "m", "flow": "m3/s", "power": "W", "status": None, "speed": None}
NOISE = {"level": (0.005, 0), "pressure": (0.1, 0), "flow": (0, 0.01), "power": (0, 0.01)}
# At a model's own accuracy of 0.01, EPANET can stop with heads 0.5 m out, which no real water does.
PLANT_ACCURACY = 1e-3


def instrument(model, tank_meters=True, **keys):
    """Build a site that meters every tank and pump, and gauges each station and each zone."""
    points = [(tank, "level") for tank in model.tanks]
    at_tanks = [n for n, pipe in model.pipes.items() if {pipe.start, pipe.end} & model.tanks.keys()]
    points += [(pipe, "flow") for pipe in at_tanks if tank_meters]
    controlled = {c.link for c in model.controls} - model.pumps.keys()
    points += [(link, each) for link in sorted(controlled) for each in ("status", "flow")]
    for name in model.pumps:
        points += [(name, each) for each in ("status", "speed", "flow", "power")]
    stations = {frozenset((p.start, p.end)) for p in model.pumps.values()}
    ends = sorted({node for station in stations for node in station} & model.junctions.keys())

    def site():
        tags = {
            f"{element}.{quantity}": {
                "element": element,
                "quantity": quantity,
                "unit": UNITS[quantity],
            }
            for element, quantity in points
        }
        start = START.replace(tzinfo=None)
        return build_site({"model": model, "model_start": start, "tags": tags} | keys)

    gauged = list(ends)
    for zone in find_zones(site()):
        gauged += [zone.junctions[len(zone.junctions) * third // 3] for third in (1, 2)]
    points += [(node, "pressure") for node in gauged]
    return site()


def with_random_demands(model, *, days, wander, flutter, random):
    """Add a slow error of the size `wander` to each pattern, and white noise of size `flutter`."""
    times, patterns = np.arange(0, days * DAY, STEP), {}
    memory = np.exp(-STEP / (6 * HOUR))
    for name, multipliers in model.patterns.items():
        slow = random.normal(0, wander * np.sqrt(1 - memory**2), len(times))
        for index in range(1, len(times)):
            slow[index] += memory * slow[index - 1]
        shape = np.take(multipliers, times // model.times.pattern_step, mode="wrap")
        patterns[name] = tuple(shape * (1 + slow + random.normal(0, flutter, len(times))))
    steady = {r.pattern for r in model.reservoirs.values()} - {None}
    assert not steady, "patterns of reservoirs are not kept steady"
    return replace(model, patterns=patterns, times=replace(model.times, pattern_step=STEP))


@dataclass(frozen=True)
class Moment:
    state: State
    memory: Memory
    tick: object = None
    water: object = None
    readings: dict = None

    @property
    def time(self):
        return START.timestamp() + self.state.time


class WatchedPlant:
    def __init__(self, site, days, wander=0.02, flutter=0.03, seed=0, demand=1.0):
        self.site, self.twin, self.seed = site, Twin(site), seed
        random = np.random.default_rng(seed)
        # Every roughness and demand is off by about 10%.
        scattered = as_built(site.model, 0.1, random)
        nodes = {
            name: replace(
                node,
                demands=tuple(
                    replace(theirs, pattern=ours.pattern)
                    for ours, theirs in zip(
                        [d for d in node.demands if d.base],
                        scattered.nodes[name].demands,
                        strict=True,
                    )
                ),
            )
            for name, node in site.model.junctions.items()
        }
        built = replace(site.model, nodes={**site.model.nodes, **nodes}, links=scattered.links)
        accuracy = min(built.options.accuracy, PLANT_ACCURACY)
        options = replace(built.options, demand_multiplier=demand, accuracy=accuracy)
        built = replace(built, options=options)
        self.model = with_random_demands(
            built, days=days, wander=wander, flutter=flutter, random=random
        )
        self.physics = EpanetPhysics(self.model)
        self._controls = solver.Simulator(site.model)
        self.first = Moment(self._controls.run(0).final_state, Memory())

    def with_fault(self, moment, kind, target, size):
        pressure = None
        if kind is FaultKind.BURST:
            pressure = moment.water.head(target) - self.model.nodes[target].elevation
        return EpanetPhysics(damaged(self.model, [Onset(Fault(kind, target, size), 0, pressure)]))

    def run(self, moment, seconds, physics=None, distort=None, stopped=()):
        """Yield each moment. `distort(readings, elapsed)` may change what the twin is told."""
        physics, began = physics or self.physics, moment.state.time
        for _ in range(round(seconds / STEP)):
            state = moment.state
            for _ in range(2):  # Two half steps let pumps also switch between readings.
                state = self._advance(state, physics, stopped)
            water = physics.solve(_with_stopped(state, stopped))
            readings = self._measure(state, water)
            if distort:
                readings = distort(readings, state.time - began)
            now = START.timestamp() + state.time
            samples = {tag: Sample(value, now) for tag, value in readings.items()}
            tick = self.twin.tick(moment.memory, Inputs(now, samples))
            moment = Moment(state, tick.memory, tick, water, readings)
            yield moment

    def _advance(self, state, physics, stopped):
        water, seconds = physics.solve(_with_stopped(state, stopped)), STEP // 2
        levels = {
            name: level_after(tank, state.tank_levels[name], water.demand(name) * seconds)
            for name, tank in self.model.tanks.items()
        }
        state = replace(state, time=state.time + seconds, tank_levels=levels)
        decisions = self._controls.evaluate_controls(
            self._controls.solve(state), state.time - seconds
        )
        return replace(state, links={**state.links, **{d.link: d.state for d in decisions}})

    def _measure(self, state, water):
        shocks = np.random.default_rng([self.seed, state.time]).standard_normal(len(self.site.tags))
        readings = {}
        for (name, tag), shock in zip(self.site.tags.items(), shocks.tolist(), strict=True):
            element, link = tag.element, state.links.get(tag.element)
            match tag.quantity:
                case "level" | "pressure":
                    truth = water.head(element) - self.model.nodes[element].elevation
                case "status":
                    truth = float(link.status is not Status.CLOSED)
                case "speed":
                    truth = link.setting or 0.0
                case quantity:
                    truth = getattr(water, quantity)(element)
            absolute, relative = NOISE.get(tag.quantity, (0, 0))
            readings[name] = truth + shock * (absolute + relative * truth)
        return readings


def _with_stopped(state, links):
    """Stop these links in the plant, while their status still says that they run."""
    return replace(state, links={**state.links, **dict.fromkeys(links, LinkState(Status.CLOSED))})
