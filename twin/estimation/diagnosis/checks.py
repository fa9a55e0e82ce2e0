"""Plain checks that need no statistics: frozen sensors, contradicted statuses, pumps' power."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from solver import Floats, LinkState, Pipe, State, Status
from twin.estimation.filter_state import Watch
from twin.estimation.linear import Linear, Physics
from twin.site.tag_map import TagMap

# How far the model must move while a reading does not, in the sensor's standard deviations and in
# its own least steps, for the reading to be doubted; and, further, to be called stuck.
DOUBTED, STUCK = 5.0, 12.0
STEPS = 3.0
MIN_LEVEL, MIN_PRESSURE, MIN_FLOW = 0.2, 1.0, 0.02  # The last is of all demand.
DRY = 0.1  # Of the flow that the model expects.


def first_watch(physics: Physics) -> Watch:
    sensors, pumps = len(physics.sensors), len(physics.site.model.pumps)
    zeros = (
        np.zeros(size) for size in [sensors] * 6 + [len(physics.zones) + sensors] + [pumps] * 3
    )
    return Watch(np.full(sensors, np.nan), *zeros)


def movement(
    physics: Physics, watch: Watch, rise: Floats, predicted: Floats, values: Floats
) -> Floats:
    """How far each sensor should have moved since its reading last did."""
    sensors = physics.sensors
    moved = np.nan_to_num(predicted - watch.anchor)
    # The filter pulls a level back to its reading, so levels go by their flows alone.
    moved[sensors.is_level] = watch.movement[sensors.is_level] + rise[sensors.tanks]
    return np.where(values == watch.last_reading, moved, 0.0)


def seems_frozen(watch: Watch, moved: Floats, noise: Floats) -> NDArray[np.bool_]:
    frozen: NDArray[np.bool_] = np.abs(moved) > np.maximum(
        DOUBTED * noise, STEPS * watch.resolution
    )
    return frozen


def watched(
    physics: Physics,
    watch: Watch,
    now: float,
    values: Floats,
    fitted: Floats,
    moved: Floats,
    noise: Floats,
) -> Watch:
    sensors, step = physics.sensors, np.abs(values - watch.last_reading)
    least = np.where(sensors.is_level, MIN_LEVEL, MIN_PRESSURE)
    least[sensors.is_flow] = MIN_FLOW * physics.demand.mean.sum()
    limit = np.maximum.reduce([least, STUCK * noise, 2 * STEPS * watch.resolution])
    is_finer = (step > 0) & ((watch.resolution == 0) | (step < watch.resolution))
    return replace(
        watch,
        last_reading=values,
        frozen_since=np.where(step == 0, watch.frozen_since, now),
        resolution=np.where(is_finer, step, watch.resolution),
        anchor=np.where(step == 0, watch.anchor, fitted),
        movement=moved,
        strikes=(watch.strikes + 1) * (np.abs(moved) > limit),
        streak=watch.streak.copy(),
    )


class StatusCheck:
    def __init__(self, tag_map: TagMap, physics: Physics) -> None:
        sensors = physics.sensors
        self._least = MIN_FLOW * physics.demand.mean.sum() + 1e-4
        self._metered = [
            (int(index), link_tags.link)
            for index in np.flatnonzero(sensors.is_flow)
            if (link_tags := tag_map.links.get(sensors.elements[index]))
            and not (isinstance(link_tags.link, Pipe) and link_tags.link.check_valve)
        ]

    def contradicted(
        self, measured: State, linear: Linear, values: Floats
    ) -> Iterator[tuple[int, LinkState]]:
        """Each meter that says its link is not as the state has it, and how the link would be."""
        for sensor, link in self._metered:
            flow, expected = abs(values[sensor]), abs(linear.readings[sensor])
            if measured.links[link.id].status is Status.CLOSED:
                if flow > self._least:
                    yield sensor, LinkState(Status.ACTIVE)
            elif expected > 2 * self._least and flow < DRY * expected:
                yield sensor, LinkState(Status.CLOSED)
