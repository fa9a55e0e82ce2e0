"""The sensors that the estimate is fitted to, and their readings as arrays."""

from collections.abc import Mapping

import numpy as np

from solver import Floats, Sensitivities, Snapshot
from twin.site.tag_map import TagMap

# The time of a fit grows as the cube of the number of sensors. This cap is a judgement.
MAX_SENSORS = 300

# These are the standard deviations of sensors for which the site file gives no accuracy. They are
# judgements, and only a starting point, since the filter learns a factor on each (noise.py).
LEVEL_ACCURACY = 0.01  # In m.
PRESSURE_ACCURACY = 0.15  # In m.
# A meter's is a share of its reading. It stands for repeatability alone, as the gain is estimated.
FLOW_ACCURACY = 0.002
FLOW_FLOOR = 0.0002  # At low flows, it is this share of the whole network's mean demand.
MIN_FLOW_ACCURACY = 1e-6  # In m³/s. It keeps the noise above zero in a model with no demand.


class Sensors:
    """The tank levels, then the pressures, then the flows. Levels and pressures become heads.

    Every level is used. If there are too many sensors, gauges and meters share the other places.
    """

    def __init__(self, tag_map: TagMap, mean_demand: float) -> None:
        site, model = tag_map.site, tag_map.site.model
        levels = [tag for tag, (node, _) in tag_map.heads.items() if node in model.tanks]
        gauges = [tag for tag, (node, _) in tag_map.heads.items() if node in model.junctions]
        room = max(MAX_SENSORS - len(levels), 0)
        meters = list(tag_map.flows)[: max(room // 2, room - len(gauges))]
        heights = levels + gauges[: room - len(meters)]
        self.tags = heights + meters
        self.elements = [site.tags[tag].element or "" for tag in self.tags]
        kinds = np.repeat([0, 1, 2], [len(levels), len(heights) - len(levels), len(meters)])
        self.is_level, self.is_pressure, self.is_flow = kinds == 0, kinds == 1, kinds == 2

        nodes = {name: index for index, name in enumerate(model.nodes)}
        links = {name: index for index, name in enumerate(model.links)}
        self.nodes = np.array([nodes[tag_map.heads[tag][0]] for tag in heights], int)
        self.links = np.array([links[tag_map.flows[tag]] for tag in meters], int)
        tanks = list(model.tanks)
        self.tanks = np.array([tanks.index(tag_map.heads[tag][0]) for tag in levels], int)
        # A reading plus its base is a head. A size is that of the tag's unit, in SI.
        self.bases = np.array([tag_map.heads[tag][1] for tag in heights] + [0.0] * len(meters))
        self.sizes = np.array([tag_map.sizes[tag] for tag in self.tags])

        given = np.array([site.tags[tag].accuracy or np.nan for tag in self.tags]) * self.sizes
        self.is_rated = ~np.isnan(given)
        flow_floor = FLOW_FLOOR * mean_demand + MIN_FLOW_ACCURACY
        defaults = np.array([LEVEL_ACCURACY, PRESSURE_ACCURACY, flow_floor])
        self._accuracy = np.where(self.is_rated, given, defaults[kinds])
        self._relative = FLOW_ACCURACY * (self.is_flow & ~self.is_rated)

    def __len__(self) -> int:
        return len(self.tags)

    def read(self, values: Mapping[str, float]) -> Floats:
        """Return each sensor's head or flow, or NaN where it has no reading."""
        readings: Floats = np.array([values.get(tag, np.nan) for tag in self.tags]) + self.bases
        return readings

    def accuracy(self, values: Floats) -> Floats:
        """Return each sensor's standard deviation at these values, before any is learned."""
        spreads: Floats = np.hypot(self._accuracy, self._relative * np.nan_to_num(values))
        return spreads

    def solved(self, snapshot: Snapshot) -> Floats:
        """Return what perfect sensors would read in a solved network."""
        return np.concatenate([snapshot.heads[self.nodes], snapshot.flows[self.links]])

    def select(self, sensitivities: Sensitivities) -> Floats:
        """Return the sensitivities at the sensors, `[sensor, cause]`."""
        return np.hstack([sensitivities.heads[:, self.nodes], sensitivities.flows[:, self.links]]).T
