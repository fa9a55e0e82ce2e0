"""Where a run starts, and what the controls ask for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from solver.model import Control, LinkState, Pump, Rule


@dataclass(frozen=True, slots=True)
class State:
    """A network at one time on the model's clock. What is left out is as the model begins."""

    time: int = 0
    tank_levels: Mapping[str, float] = field(default_factory=dict)
    reservoir_heads: Mapping[str, float] = field(default_factory=dict)
    links: Mapping[str, LinkState] = field(default_factory=dict)
    held_links: Collection[str] = ()  # They stay as they are, whatever their controls ask.
    # What calibration has found. By zone, on demands; and by link in the model's order, on a
    # pipe's friction or a pump's head.
    demand_factors: ArrayLike | None = field(default=None, compare=False)
    loss_factors: ArrayLike | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Decision:
    """The state that a link should be in. A Pump as the cause stands for its speed pattern."""

    link: str
    state: LinkState
    cause: Control | Rule | Pump
