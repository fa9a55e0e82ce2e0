"""Defines what the plant needs of a hydraulic engine, and moves its tanks between instants."""

from typing import Literal, Protocol

import numpy as np

from solver import Floats, State, Tank

Engine = Literal["hydrotwin", "epanet"]


class PhysicsError(Exception):
    """The engine will not take the model."""


class Solution(Protocol):
    """A solution is one solved instant, in SI. A head is NaN where the node is cut off."""

    @property
    def pressures(self) -> Floats: ...

    def head(self, node: str, /) -> float: ...

    def demand(self, node: str, /) -> float: ...

    def flow(self, link: str, /) -> float: ...

    def power(self, pump: str, /) -> float: ...


class PlantPhysics(Protocol):
    def solve(self, state: State, /) -> Solution:
        """Solve one instant with every link as the state has it. No control acts."""


def level_after(tank: Tank, level: float, inflow: float) -> float:
    """Return the level once `inflow` m³ have been added. What does not fit has spilled."""
    if tank.volume_curve:
        levels, volumes = zip(*tank.volume_curve.points, strict=True)
        level = float(np.interp(np.interp(level, levels, volumes) + inflow, volumes, levels))
    elif tank.diameter:  # EPANET takes a tank with no diameter for a reservoir.
        level += inflow / tank.area(level)
    return min(max(level, tank.min_level), tank.max_level)
