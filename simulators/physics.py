"""The plant's water: one instant from an engine, and the tanks between instants."""

import math
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from solver import State, Tank

Engine = Literal["hydrotwin", "epanet"]


class PhysicsError(Exception):
    """The engine will not take the model."""


class Water(Protocol):
    """One solved instant, in SI. A head is NaN where the node is cut off."""

    @property
    def pressures(self) -> NDArray[np.float64]: ...

    def head(self, node: str, /) -> float: ...

    def demand(self, node: str, /) -> float: ...

    def flow(self, link: str, /) -> float: ...

    def power(self, pump: str, /) -> float: ...


class Physics(Protocol):
    def solve(self, state: State, /) -> Water:
        """With every link as the state has it: no control acts."""


def level_after(tank: Tank, level: float, inflow: float) -> float:
    """The level once `inflow` m³ have been added. What does not fit has spilled."""
    if tank.volume_curve:
        levels, volumes = zip(*tank.volume_curve.points, strict=True)
        level = float(np.interp(np.interp(level, levels, volumes) + inflow, volumes, levels))
    elif tank.diameter:  # EPANET takes a tank with no diameter for a reservoir.
        level += inflow / (math.pi * tank.diameter**2 / 4)
    return min(max(level, tank.min_level), tank.max_level)
