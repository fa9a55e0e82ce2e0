"""Direct checks for frozen readings, and for meters that contradict their link's status.

The filter applies them at every tick, before it uses the readings. monitors.py reports what lasts.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from solver import Floats, LinkState, Pipe, State, Status
from twin.estimation.filter_state import CheckState
from twin.estimation.filter_update import FilterUpdate
from twin.estimation.linear import Linearisation
from twin.estimation.state_space import StateSpaceModel
from twin.site.tag_map import TagMap

# The values in this file are judgements. They trade how soon a frozen sensor is found against
# blaming one that is only coarse, or that reports only on a large change.
# An unchanged reading is left out of the fit once the model has moved by this many of the sensor's
# standard deviations, and by this many steps of its resolution.
FROZEN_SCORE = 5.0
FROZEN_STEPS = 3.0
# It counts as stuck once the model has moved by these, and also by the amount for its kind.
STUCK_SCORE = 12.0
STUCK_STEPS = 6.0
MIN_LEVEL_MOVEMENT = 0.2  # In m.
MIN_PRESSURE_MOVEMENT = 1.0  # In m.
MIN_FLOW_SHARE = 0.02  # A flow, or its movement, counts from this share of all demand.

# In m³/s. It is added to the flow that contradicts a closed link, for models with little demand.
FLOW_FLOOR = 1e-4
# An open link seems closed if its meter shows less than this share of the model's flow, and that
# flow is at least this multiple of the smallest that counts.
NO_FLOW_SHARE = 0.1
CLEAR_FLOW_RATIO = 2


def initial_state(system: StateSpaceModel) -> CheckState:
    sensors, pumps = len(system.sensors), len(system.site.model.pumps)
    return CheckState(
        last_reading=np.full(sensors, np.nan),
        frozen_since=np.zeros(sensors),
        resolution=np.zeros(sensors),
        fitted_at_change=np.zeros(sensors),
        expected_movement=np.zeros(sensors),
        stuck_count=np.zeros(sensors),
        streak=np.zeros(sensors),
        threshold_raise=np.zeros(len(system.zones) + sensors),
        power_count=np.zeros(pumps),
        usual_power_ratio=np.zeros(pumps),
        recent_power_ratio=np.zeros(pumps),
    )


def expected_movement(
    system: StateSpaceModel, state: CheckState, *, rise: Floats, predicted: Floats, values: Floats
) -> Floats:
    """Return how far each sensor should have moved since its reading last changed."""
    sensors = system.sensors
    movement = np.nan_to_num(predicted - state.fitted_at_change)
    # The filter pulls a level back to its reading, so a level's movement is taken from its flows.
    movement[sensors.is_level] = state.expected_movement[sensors.is_level] + rise[sensors.tanks]
    return np.where(values == state.last_reading, movement, 0.0)


def seems_frozen(state: CheckState, movement: Floats, noise: Floats) -> NDArray[np.bool_]:
    """Return which readings have stood still for too long to be used."""
    limit = np.maximum(FROZEN_SCORE * noise, FROZEN_STEPS * state.resolution)
    frozen: NDArray[np.bool_] = np.abs(movement) > limit
    return frozen


def with_readings(
    system: StateSpaceModel, old: CheckState, update: FilterUpdate, fitted: Floats
) -> CheckState:
    """Record which readings have changed. `fitted` is the estimate's value at each sensor."""
    sensors, step = system.sensors, np.abs(update.values - old.last_reading)
    by_kind = np.where(sensors.is_level, MIN_LEVEL_MOVEMENT, MIN_PRESSURE_MOVEMENT)
    by_kind[sensors.is_flow] = MIN_FLOW_SHARE * system.demand.mean.sum()
    limit = np.maximum.reduce([by_kind, STUCK_SCORE * update.noise, STUCK_STEPS * old.resolution])
    is_finer = (step > 0) & ((old.resolution == 0) | (step < old.resolution))
    return replace(
        old,
        last_reading=update.values,
        frozen_since=np.where(step == 0, old.frozen_since, update.now),
        resolution=np.where(is_finer, step, old.resolution),
        fitted_at_change=np.where(step == 0, old.fitted_at_change, fitted),
        expected_movement=update.expected_movement,
        stuck_count=(old.stuck_count + 1) * (np.abs(update.expected_movement) > limit),
    )


class StatusCheck:
    """Compares the flow through each metered link with the link's status."""

    def __init__(self, tag_map: TagMap, system: StateSpaceModel) -> None:
        sensors = system.sensors
        self._min_flow = MIN_FLOW_SHARE * system.demand.mean.sum() + FLOW_FLOOR
        self._metered = [
            (int(index), link_tags.link)
            for index in np.flatnonzero(sensors.is_flow)
            if (link_tags := tag_map.links.get(sensors.elements[index]))
            and not (isinstance(link_tags.link, Pipe) and link_tags.link.check_valve)
        ]

    def contradictions(
        self, measured: State, linear: Linearisation, values: Floats
    ) -> Iterator[tuple[int, LinkState]]:
        """Yield each meter that contradicts its link's status, with the state that it implies."""
        for sensor, link in self._metered:
            flow, expected = abs(values[sensor]), abs(linear.readings[sensor])
            if measured.links[link.id].status is Status.CLOSED:
                if flow > self._min_flow:
                    yield sensor, LinkState(Status.ACTIVE)
            elif expected > CLEAR_FLOW_RATIO * self._min_flow and flow < NO_FLOW_SHARE * expected:
                yield sensor, LinkState(Status.CLOSED)
