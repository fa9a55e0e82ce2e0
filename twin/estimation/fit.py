"""The estimate at one tick: every node and link as a virtual sensor, with its uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver import Floats, Snapshot, State
from twin.estimation.linear import Linear, Physics

# What the unknowns leave out, away from the sensors: single pipes' roughness and single demands.
LOCAL_HEAD_ERROR = 0.1
LOCAL_FLOW_ERROR = 0.05


class ZoneDemand(NamedTuple):
    flow: float
    spread: float
    expected: float


@dataclass(frozen=True)
class Fit:
    """A spread is one standard deviation."""

    physics: Physics
    state: State
    snapshot: Snapshot
    linear: Linear
    mean: Floats
    covariance: Floats
    expected: Floats

    @cached_property
    def head_spreads(self) -> Floats:
        """`[node]`, in the model's order."""
        model = self.physics.site.model
        local = LOCAL_HEAD_ERROR * np.array([name in model.junctions for name in model.nodes])
        spreads = np.hypot(self._spreads(self.linear.sensitivities.heads), local)
        return np.where(np.isnan(self.snapshot.heads), np.nan, spreads)

    @cached_property
    def flow_spreads(self) -> Floats:
        """`[link]`, in the model's order."""
        local = LOCAL_FLOW_ERROR * self.snapshot.flows
        local[self.physics.sensors.links] = 0.0
        spreads: Floats = np.hypot(self._spreads(self.linear.sensitivities.flows), local)
        return spreads

    def _spreads(self, response: Floats) -> Floats:
        causes = self.linear.causes @ self.covariance @ self.linear.causes.T
        spreads: Floats = np.sqrt(np.abs((causes @ response * response).sum(axis=0)))
        return spreads

    @cached_property
    def level_spreads(self) -> Mapping[str, float]:
        spreads = np.sqrt(np.abs(np.diag(self.covariance)[self.physics.unknowns.level]))
        return dict(zip(self.physics.site.model.tanks, spreads.tolist(), strict=True))

    @cached_property
    def zones(self) -> Mapping[str, ZoneDemand]:
        physics, time = self.physics, self.state.time
        zones = np.eye(len(physics.zones))
        parts = (
            np.hstack([zones, zones, zones[:, physics.zone_of_area]]) * physics.demand.mean[:, None]
        )
        modelled, used = physics.demand.at(time), slice(physics.unknowns.burst.stop)
        flows = np.maximum(self.expected * modelled + parts @ self.mean[used], 0.0)
        spreads = np.sqrt(np.abs((parts @ self.covariance[used, used] * parts).sum(axis=1)))
        rows = np.transpose([flows, spreads, self.expected * modelled]).tolist()
        return {zone.name: ZoneDemand(*row) for zone, row in zip(physics.zones, rows, strict=True)}

    def is_lost(self, tank: str) -> bool:
        """Whether the level is too unsure to show or to forecast from."""
        limits = self.physics.site.model.tanks[tank]
        return self.level_spreads[tank] > 0.15 * (limits.max_level - limits.min_level) + 0.05
