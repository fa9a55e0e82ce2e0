"""Describes the state in which a run starts, and the decisions that controls make."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from solver.model import Control, LinkState, Pump, Rule


@dataclass(frozen=True, slots=True)
class State:
    """A state is a network at one time on the model's clock.

    Whatever it leaves out has the model's initial value.
    """

    time: int = 0
    tank_levels: Mapping[str, float] = field(default_factory=dict)
    reservoir_heads: Mapping[str, float] = field(default_factory=dict)
    links: Mapping[str, LinkState] = field(default_factory=dict)
    held_links: Collection[str] = ()  # They stay as they are, whatever their controls ask.
    # Calibration gives these two. The first multiplies the demands of each zone. The second
    # multiplies each pipe's friction or pump's head, with the links in the model's order.
    demand_factors: ArrayLike | None = field(default=None, compare=False)
    loss_factors: ArrayLike | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Decision:
    """A decision is the state that a link should be in, with the control that asks for it.

    If the cause is a Pump, it stands for that pump's speed pattern.
    """

    link: str
    state: LinkState
    cause: Control | Rule | Pump
