"""The model, solved at a guess of the unknowns and made linear around it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from solver import Floats, Sensitivities, Simulator, Snapshot, State
from twin.estimation.calibration import find_modes, typical_states
from twin.estimation.fingerprints import fingerprints
from twin.estimation.patterns import ModelDemand
from twin.estimation.sensors import Sensors
from twin.estimation.unknowns import Unknowns
from twin.estimation.zones import find_areas, find_zones
from twin.site.tag_map import TagMap

NEAR_LIMIT = 0.05  # Of a tank's range.
FLOAT_FLOW = 0.01  # Of all demand.
LOOSEST_ACCURACY = 1e-4  # The solver's own error must be well under any sensor's.


@dataclass(frozen=True, slots=True)
class Linear:
    state: State
    snapshot: Snapshot
    sensitivities: Sensitivities
    point: Floats  # The unknowns that the state stands for.
    causes: Floats  # [cause, unknown]
    readings: Floats  # What each sensor would show at the point,
    response: Floats  # and how that moves: [sensor, unknown].
    rates: Floats  # The same two, for how fast each tank rises.
    rate_response: Floats

    def readings_at(self, mean: Floats) -> Floats:
        return self.readings + self.response @ (mean - self.point)

    def rates_at(self, mean: Floats) -> Floats:
        return self.rates + self.rate_response @ (mean - self.point)


class Physics:
    """A site's zones, sensors and unknowns, and the simulator that ties them together."""

    def __init__(self, tag_map: TagMap) -> None:
        site, model = tag_map.site, tag_map.site.model
        self.site, self.zones = site, find_zones(site)
        self.demand = ModelDemand(model, self.zones)
        self.sensors = Sensors(tag_map, float(self.demand.mean.sum()))
        by_zone = find_areas(site, self.zones)
        self.areas = [area for areas in by_zone for area in areas]
        self.zone_of_area = np.array([i for i, areas in enumerate(by_zone) for _ in areas], int)
        self.area_demand = ModelDemand(model, self.areas)
        same = self.zone_of_area[:, None] == self.zone_of_area
        shares = self.area_demand.mean / self.demand.mean[self.zone_of_area]
        self._at_others_cost = np.eye(len(self.areas)) - same * shares
        self.accuracy = accuracy = min(model.options.accuracy, LOOSEST_ACCURACY)
        self.simulator = Simulator(model, accuracy=accuracy, zones=self.area_demand.zone_of)
        self._area_count = max(self.area_demand.zone_of.values(), default=0) + 1  # With any spare.
        self.typical_states = typical_states(self.simulator)
        self._modes = find_modes(self.simulator, self.sensors, self.typical_states)
        links = list(model.links)
        self._pumps = np.flatnonzero([name in model.pumps for name in links])
        self._directions = np.vstack([self._modes, self._pumps[:, None] == np.arange(len(links))])
        self.tanks = list(model.tanks.values())
        counts = (
            len(self.zones),
            len(self.areas),
            len(self.tanks),
            len(self._modes),
            len(self._pumps),
        )
        self.unknowns = Unknowns(*counts, self.sensors)
        self.lowest, self.highest = np.reshape(
            [(t.min_level, t.max_level) for t in self.tanks], (-1, 2)
        ).T

        at_tanks = [
            (i, k)
            for i, k in enumerate(model.links.values())
            if {k.start, k.end} & model.tanks.keys()
        ]
        self._tank_links = np.array([index for index, _ in at_tanks], int)
        signs = [
            [(k.end == tank.id) - (k.start == tank.id) for _, k in at_tanks] for tank in self.tanks
        ]
        self._tank_signs = np.reshape(signs, (len(self.tanks), len(at_tanks)))
        self.fingerprints = fingerprints(
            model, self.areas, self.sensors.tags, self.demand.mean, self._modes
        )
        self.layout = self.fingerprints.whole

    def zone_demands(self, mean: Floats, expected: Floats, time: int) -> Floats:
        """Without any burst."""
        departure = mean[self.unknowns.slow] + mean[self.unknowns.fast]
        demands: Floats = expected * self.demand.at(time) + self.demand.mean * departure
        return demands

    def activity(self, expected: Floats, time: int) -> Floats:
        """Demand strays less at night, but not in proportion."""
        return 0.3 + 0.7 * expected * self.demand.at(time) / self.demand.mean

    def at_an_end(self, levels: Floats, rates: Floats) -> NDArray[np.bool_]:
        """Tanks so near the limit that they head for that a float valve may have shut already."""
        room = np.where(rates > 0, self.highest - levels, levels - self.lowest)
        near: NDArray[np.bool_] = room < NEAR_LIMIT * (self.highest - self.lowest)
        return near

    def near_limits(self, levels: Floats) -> NDArray[np.bool_]:
        return self.at_an_end(levels, np.ones(len(levels))) | self.at_an_end(
            levels, -np.ones(len(levels))
        )

    def float_noise(self, levels: Floats) -> Floats:
        """By sensor. At a tank's limit, no model knows just what a float valve lets through."""
        links = self._tank_links[self._tank_signs[self.near_limits(levels)].any(axis=0)]
        noise = np.zeros(len(self.sensors))
        noise[self.sensors.is_flow] = (
            np.isin(self.sensors.links, links) * FLOAT_FLOW * self.demand.mean.sum()
        )
        return noise

    def area_factors(self, zone_factors: Floats, mean: Floats, modelled: Floats) -> Floats:
        """The simulator's demand factors, `[..., area, period]`, with the spare one's of 1."""
        bursts, local = mean[self.unknowns.burst], self._at_others_cost @ mean[self.unknowns.local]
        added = (bursts * self.demand.mean[self.zone_of_area])[:, None] / modelled
        factors = np.maximum(zone_factors[..., self.zone_of_area, :] + added + local[:, None], 0.0)
        spare = np.ones((*factors.shape[:-2], self._area_count - len(bursts), factors.shape[-1]))
        return np.concatenate([factors, spare], axis=-2)

    def state_at(self, measured: State, mean: Floats, expected: Floats) -> tuple[State, Floats]:
        """The measured state filled in from the unknowns; and those, as the solver gets them."""
        unknowns, point = self.unknowns, mean.copy()
        demands = self.zone_demands(mean, expected, measured.time)
        point[unknowns.fast] -= np.minimum(demands, 0) / self.demand.mean
        point[unknowns.pump] = np.clip(mean[unknowns.pump], -0.9, 1)
        guesses = zip(self.tanks, mean[unknowns.level].tolist(), strict=True)
        levels = {tank.id: measured.tank_levels.get(tank.id, guess) for tank, guess in guesses}
        point[unknowns.level] = np.clip(list(levels.values()), self.lowest, self.highest)
        losses = np.exp(np.clip(mean[unknowns.mode] @ self._modes, -3, 3))
        losses[self._pumps] = 1 + point[unknowns.pump]
        by_zone = np.maximum(demands, 0) / self.demand.at(measured.time)
        modelled = self.area_demand.at(measured.time)[:, None]
        factors = self.area_factors(by_zone[:, None], mean, modelled)[:, 0]
        return replace(
            measured, tank_levels=levels, demand_factors=factors, loss_factors=losses
        ), point

    def linearise(self, measured: State, mean: Floats, expected: Floats) -> Linear:
        unknowns, sensors = self.unknowns, self.sensors
        state, point = self.state_at(measured, mean, expected)
        snapshot, found = self.simulator.linearise(state, self._directions)
        causes = np.zeros((len(found.heads), unknowns.size))
        per_share = np.diag(self.demand.mean / self.demand.at(state.time))[self.zone_of_area]
        per_burst = np.diag(self.demand.mean[self.zone_of_area] / self.area_demand.at(state.time))
        causes[: len(self.areas), : unknowns.burst.stop] = np.hstack(
            [per_share, per_share, per_burst]
        )
        causes[: len(self.areas), unknowns.local] = self._at_others_cost
        np.fill_diagonal(causes[self._area_count :, unknowns.direct], 1.0)

        solved = sensors.solved(snapshot)
        response = sensors.response(found) @ causes
        by_offset = np.where(sensors.is_flow, solved, sensors.is_pressure)
        response[:, unknowns.offset] = np.diag(by_offset)
        areas = np.array([tank.area(state.tank_levels[tank.id]) for tank in self.tanks])
        rates = self._tank_signs @ snapshot.flows[self._tank_links] / areas
        rate_response = (
            self._tank_signs @ found.flows[:, self._tank_links].T @ causes / areas[:, None]
        )
        rate_response[:, unknowns.capacity] = np.diag(rates)
        return Linear(
            *(state, snapshot, found, point, causes),
            *(solved + by_offset * point[unknowns.offset], response),
            *(rates * (1 + point[unknowns.capacity]), rate_response),
        )
