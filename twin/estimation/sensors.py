"""The readings that the estimate is fitted to, as arrays."""

from collections.abc import Mapping

import numpy as np

from solver import Floats, Sensitivities, Snapshot
from twin.site.tag_map import TagMap

MAX_SENSORS = 300  # A fit takes time as the cube of their number.
# Standard deviations where the site file gives none. The twin then learns better ones.
LEVEL_ACCURACY, PRESSURE_ACCURACY = 0.01, 0.15
FLOW_ACCURACY = 0.002  # Of the reading (a meter's repeatability: its gain is estimated),
FLOW_FLOOR = 0.0002  # and of the whole network's mean demand.


class Sensors:
    """Tank levels, then pressures, then flows. Heights are heads here."""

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
        self.bases = np.array([tag_map.heads[tag][1] for tag in heights] + [0.0] * len(meters))
        self.sizes = np.array([tag_map.sizes[tag] for tag in self.tags])

        given = np.array([site.tags[tag].accuracy or np.nan for tag in self.tags]) * self.sizes
        self.is_rated = ~np.isnan(given)
        usual = np.array([LEVEL_ACCURACY, PRESSURE_ACCURACY, FLOW_FLOOR * mean_demand + 1e-6])
        self._accuracy = np.where(self.is_rated, given, usual[kinds])
        self._relative = FLOW_ACCURACY * (self.is_flow & ~self.is_rated)

    def __len__(self) -> int:
        return len(self.tags)

    def read(self, values: Mapping[str, float]) -> Floats:
        """NaN where there is no reading."""
        readings: Floats = np.array([values.get(tag, np.nan) for tag in self.tags]) + self.bases
        return readings

    def accuracy(self, values: Floats) -> Floats:
        spreads: Floats = np.hypot(self._accuracy, self._relative * np.nan_to_num(values))
        return spreads

    def solved(self, snapshot: Snapshot) -> Floats:
        return np.concatenate([snapshot.heads[self.nodes], snapshot.flows[self.links]])

    def response(self, sensitivities: Sensitivities) -> Floats:
        """`[sensor, cause]`."""
        return np.hstack([sensitivities.heads[:, self.nodes], sensitivities.flows[:, self.links]]).T
