"""The estimate at one tick: every node and link as a virtual sensor, with its uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver import Floats, Snapshot, State
from twin.estimation.linear import Linearisation
from twin.estimation.state_space import StateSpaceModel

# The unknowns leave out single pipes' roughness and single customers' demands, so the covariance
# alone is too narrow. These allowances are judgements. With them, about 90% of true heads lie
# within two spreads: see "Diagnosis of simulated faults" in docs/measurements.md.
LOCAL_HEAD_ERROR = 0.1  # In m.
LOCAL_FLOW_ERROR = 0.05  # As a share of the flow.
# A level is lost when its spread passes this share of the tank's range, plus a margin in m for very
# shallow tanks. It is a judgement: two spreads to each side then span most of the tank.
LOST_SHARE = 0.15
LOST_MARGIN = 0.05


class ZoneDemand(NamedTuple):
    """A zone's estimated demand, including any burst, beside the demand that was forecast."""

    flow: float
    spread: float
    expected: float


@dataclass(frozen=True)
class Fit:
    """The network as solved at the filter's estimate. A spread is one standard deviation."""

    system: StateSpaceModel
    state: State
    snapshot: Snapshot
    linear: Linearisation
    mean: Floats
    covariance: Floats
    forecast_factors: Floats

    @cached_property
    def head_spreads(self) -> Floats:
        """The spread of each node's head, in the model's order."""
        model = self.system.site.model
        local = LOCAL_HEAD_ERROR * np.array([name in model.junctions for name in model.nodes])
        spreads = np.hypot(self._spreads(self.linear.sensitivities.heads), local)
        return np.where(np.isnan(self.snapshot.heads), np.nan, spreads)

    @cached_property
    def flow_spreads(self) -> Floats:
        """The spread of each link's flow, in the model's order."""
        local = LOCAL_FLOW_ERROR * self.snapshot.flows
        local[self.system.sensors.links] = 0.0
        spreads: Floats = np.hypot(self._spreads(self.linear.sensitivities.flows), local)
        return spreads

    @cached_property
    def level_spreads(self) -> Mapping[str, float]:
        spreads = np.sqrt(np.abs(np.diag(self.covariance)[self.system.unknowns.level]))
        return dict(zip(self.system.site.model.tanks, spreads.tolist(), strict=True))

    @cached_property
    def zones(self) -> Mapping[str, ZoneDemand]:
        system = self.system
        # A zone's departure is the sum of its slow part, its fast part and its areas' bursts.
        parts, identity = slice(system.unknowns.burst.stop), np.eye(len(system.zones))
        membership = np.hstack([identity, identity, identity[:, system.zone_of_area]])
        weights = membership * system.demand.mean[:, None]
        forecast = self.forecast_factors * system.demand.at(self.state.time)
        flows = np.maximum(forecast + weights @ self.mean[parts], 0.0)
        spreads = np.sqrt(np.abs((weights @ self.covariance[parts, parts] * weights).sum(axis=1)))
        rows = np.transpose([flows, spreads, forecast]).tolist()
        return {
            zone.name: ZoneDemand(flow, spread, expected)
            for zone, (flow, spread, expected) in zip(system.zones, rows, strict=True)
        }

    def is_lost(self, tank: str) -> bool:
        """Return whether a tank's level is too uncertain to show or to forecast from."""
        limits = self.system.site.model.tanks[tank]
        level_range = limits.max_level - limits.min_level
        return self.level_spreads[tank] > LOST_SHARE * level_range + LOST_MARGIN

    def _spreads(self, sensitivities: Floats) -> Floats:
        """Propagate the covariance to each element, through sensitivities `[cause, element]`."""
        causes = self.linear.causes @ self.covariance @ self.linear.causes.T
        spreads: Floats = np.sqrt(np.abs((causes @ sensitivities * sensitivities).sum(axis=0)))
        return spreads
