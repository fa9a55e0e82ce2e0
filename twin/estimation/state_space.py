"""Ties the filter's state vector to the hydraulic model, and gives the filter its Jacobians."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from solver import Floats, Model, Simulator, State
from twin.estimation.fingerprints import fingerprints
from twin.estimation.linear import LOOSEST_ACCURACY, Linearisation
from twin.estimation.model_demand import ModelDemand
from twin.estimation.roughness import find_modes, typical_states
from twin.estimation.sensors import Sensors
from twin.estimation.unknowns import Unknowns
from twin.estimation.zones import find_areas, find_zones
from twin.site.tag_map import TagMap

# The values in this file are judgements.
# Within this share of its range from a limit, a tank's float valve may be throttling or shut.
NEAR_LIMIT = 0.05
# The flow through such a valve is uncertain by this share of the whole network's mean demand.
# Without that allowance, the meter on the tank's pipe would be blamed for the valve.
FLOAT_VALVE_FLOW = 0.01
# Demand varies less at night, but not in proportion. Of its noise at the mean demand, the first
# share is always there, and the second scales with the demand.
CONSTANT_NOISE_SHARE, PROPORTIONAL_NOISE_SHARE = 0.3, 0.7
# These bounds lie far outside any real error. They keep the network solvable while the filter is
# far off. A pump keeps from a tenth to twice its head, and a pipe's resistance changes by a factor
# of at most e³, which is 20.
MIN_PUMP_ERROR, MAX_PUMP_ERROR = -0.9, 1
MAX_LOG_RESISTANCE = 3


class StateSpaceModel:
    """A site's zones, sensors and unknowns, and the simulator that relates them.

    Wherever they are an argument, `mean` is a value of the state vector, and `forecast_factors`
    are the ratios of each zone's forecast demand to the model's own.
    """

    def __init__(self, tag_map: TagMap) -> None:
        site, model = tag_map.site, tag_map.site.model
        self.site, self.zones = site, find_zones(site)
        self.demand = ModelDemand(model, self.zones)
        self.sensors = Sensors(tag_map, float(self.demand.mean.sum()))

        by_zone = find_areas(site, self.zones)
        self.areas = [area for areas in by_zone for area in areas]
        self.zone_of_area = np.array([i for i, areas in enumerate(by_zone) for _ in areas], int)
        self.area_demand = ModelDemand(model, self.areas)
        # This matrix turns the `local` unknowns into changes that leave each zone's total as it is.
        same_zone = self.zone_of_area[:, None] == self.zone_of_area
        shares = self.area_demand.mean / self.demand.mean[self.zone_of_area]
        self._redistribution = np.eye(len(self.areas)) - same_zone * shares

        # The simulator's zones are the areas, and one more if any junction belongs to no area.
        self.accuracy = min(model.options.accuracy, LOOSEST_ACCURACY)
        self.simulator = Simulator(model, accuracy=self.accuracy, zones=self.area_demand.zone_of)
        self._simulator_zones = max(self.area_demand.zone_of.values(), default=0) + 1

        self.typical_states = typical_states(self.simulator)
        self._modes = find_modes(self.simulator, self.sensors, self.typical_states)
        self._pumps = np.flatnonzero([name in model.pumps for name in model.links])
        each_pump = self._pumps[:, None] == np.arange(len(model.links))
        self._loss_directions = np.vstack([self._modes, each_pump])

        self.tanks = list(model.tanks.values())
        self.min_levels = np.array([tank.min_level for tank in self.tanks])
        self.max_levels = np.array([tank.max_level for tank in self.tanks])
        self._tank_links, self._tank_incidence = _tank_incidence(model)

        self.unknowns = Unknowns(
            zones=len(self.zones),
            areas=len(self.areas),
            tanks=len(self.tanks),
            modes=len(self._modes),
            pumps=len(self._pumps),
            sensors=self.sensors,
        )
        self.fingerprints = fingerprints(
            model,
            areas=self.areas,
            tags=self.sensors.tags,
            demands=self.demand.mean,
            modes=self._modes,
        )

    def zone_demands(self, mean: Floats, forecast_factors: Floats, time: int) -> Floats:
        """Return each zone's demand, without any burst."""
        departure = mean[self.unknowns.slow] + mean[self.unknowns.fast]
        demands: Floats = forecast_factors * self.demand.at(time) + self.demand.mean * departure
        return demands

    def demand_noise_scale(self, forecast_factors: Floats, time: int) -> Floats:
        """Return the factor on each zone's demand noise, which is 1 at its mean demand."""
        scaled = PROPORTIONAL_NOISE_SHARE * forecast_factors * self.demand.at(time)
        return CONSTANT_NOISE_SHARE + scaled / self.demand.mean

    def approaching_limits(self, levels: Floats, rates: Floats) -> NDArray[np.bool_]:
        """Return which tanks are near the limit that they are moving towards."""
        room = np.where(rates > 0, self.max_levels - levels, levels - self.min_levels)
        near: NDArray[np.bool_] = room < NEAR_LIMIT * (self.max_levels - self.min_levels)
        return near

    def near_limits(self, levels: Floats) -> NDArray[np.bool_]:
        """Return which tanks are near either of their limits."""
        rising = np.ones(len(levels))
        return self.approaching_limits(levels, rising) | self.approaching_limits(levels, -rising)

    def float_valve_noise(self, levels: Floats) -> Floats:
        """Return, by sensor, the extra noise of the meters at tanks that are near a limit."""
        links = self._tank_links[self._tank_incidence[self.near_limits(levels)].any(axis=0)]
        is_affected = np.isin(self.sensors.links, links)
        noise = np.zeros(len(self.sensors))
        noise[self.sensors.is_flow] = is_affected * FLOAT_VALVE_FLOW * self.demand.mean.sum()
        return noise

    def area_factors(self, zone_factors: Floats, mean: Floats, modelled: Floats) -> Floats:
        """Turn zones' demand factors into the simulator's, `[..., area, period]`.

        This adds the bursts and the areas' shares. `modelled` is the model's own demand,
        `[area, period]`. The junctions that belong to no area get a last row of ones.
        """
        bursts, local = mean[self.unknowns.burst], self._redistribution @ mean[self.unknowns.local]
        added = (bursts * self.demand.mean[self.zone_of_area])[:, None] / modelled
        factors = np.maximum(zone_factors[..., self.zone_of_area, :] + added + local[:, None], 0.0)
        rest = (*factors.shape[:-2], self._simulator_zones - len(bursts), factors.shape[-1])
        return np.concatenate([factors, np.ones(rest)], axis=-2)

    def state_at(
        self, measured: State, mean: Floats, forecast_factors: Floats
    ) -> tuple[State, Floats]:
        """Complete the measured state from the unknowns, so that it can be solved.

        Also return the unknowns that the state really stands for. They differ from `mean` where a
        tank's level is measured, or where a value had to be kept within its bounds.
        """
        unknowns, point = self.unknowns, mean.copy()
        demands = self.zone_demands(mean, forecast_factors, measured.time)
        point[unknowns.fast] -= np.minimum(demands, 0) / self.demand.mean
        point[unknowns.pump] = np.clip(mean[unknowns.pump], MIN_PUMP_ERROR, MAX_PUMP_ERROR)
        estimated = zip(self.tanks, mean[unknowns.level].tolist(), strict=True)
        levels = {tank.id: measured.tank_levels.get(tank.id, level) for tank, level in estimated}
        point[unknowns.level] = np.clip(list(levels.values()), self.min_levels, self.max_levels)
        log_resistance = mean[unknowns.mode] @ self._modes
        losses = np.exp(np.clip(log_resistance, -MAX_LOG_RESISTANCE, MAX_LOG_RESISTANCE))
        losses[self._pumps] = 1 + point[unknowns.pump]
        by_zone = np.maximum(demands, 0) / self.demand.at(measured.time)
        modelled = self.area_demand.at(measured.time)[:, None]
        factors = self.area_factors(by_zone[:, None], mean, modelled)[:, 0]
        state = replace(measured, tank_levels=levels, demand_factors=factors, loss_factors=losses)
        return state, point

    def linearise(self, measured: State, mean: Floats, forecast_factors: Floats) -> Linearisation:
        """Solve the network at `mean`, and find the Jacobians there by the chain rule."""
        unknowns, sensors = self.unknowns, self.sensors
        state, point = self.state_at(measured, mean, forecast_factors)
        snapshot, sensitivities = self.simulator.linearise(state, self._loss_directions)
        causes = self._causes(len(sensitivities.heads), state.time)

        solved = sensors.solved(snapshot)
        jacobian = sensors.select(sensitivities) @ causes
        # A meter's error is a share of its flow, a gauge's is in m, and a level sensor has none.
        per_offset = np.where(sensors.is_flow, solved, sensors.is_pressure)
        jacobian[:, unknowns.offset] = np.diag(per_offset)

        surfaces = np.array([tank.area(state.tank_levels[tank.id]) for tank in self.tanks])
        rates = self._tank_incidence @ snapshot.flows[self._tank_links] / surfaces
        inflow_slopes = self._tank_incidence @ sensitivities.flows[:, self._tank_links].T
        rate_jacobian = inflow_slopes @ causes / surfaces[:, None]
        rate_jacobian[:, unknowns.capacity] = np.diag(rates)
        return Linearisation(
            state=state,
            snapshot=snapshot,
            sensitivities=sensitivities,
            point=point,
            causes=causes,
            readings=solved + per_offset * point[unknowns.offset],
            jacobian=jacobian,
            rates=rates * (1 + point[unknowns.capacity]),
            rate_jacobian=rate_jacobian,
        )

    def _causes(self, count: int, time: int) -> Floats:
        """Return the slopes of the solver's causes in the unknowns, `[cause, unknown]`.

        The causes are each area's demand factor, each tank's level, and each loss direction.
        """
        unknowns, areas = self.unknowns, slice(len(self.areas))
        per_departure = np.diag(self.demand.mean / self.demand.at(time))[self.zone_of_area]
        per_burst = np.diag(self.demand.mean[self.zone_of_area] / self.area_demand.at(time))
        causes = np.zeros((count, unknowns.size))
        causes[areas, unknowns.slow] = causes[areas, unknowns.fast] = per_departure
        causes[areas, unknowns.burst] = per_burst
        causes[areas, unknowns.local] = self._redistribution
        np.fill_diagonal(causes[self._simulator_zones :, unknowns.direct], 1.0)
        return causes


def _tank_incidence(model: Model) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
    """Return the indices of the links at tanks, and `[tank, link]`: 1 for in, and -1 for out."""
    links = {
        index: link
        for index, link in enumerate(model.links.values())
        if {link.start, link.end} & model.tanks.keys()
    }
    signs = [
        [(link.end == tank) - (link.start == tank) for link in links.values()]
        for tank in model.tanks
    ]
    return np.array(list(links), int), np.reshape(signs, (len(model.tanks), len(links)))
