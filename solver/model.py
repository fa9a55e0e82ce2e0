"""Describes a water network as immutable records. Every quantity is in SI units."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Literal, TypeVar

from solver.units import Units

Element = TypeVar("Element")


class Status(StrEnum):
    """A link is closed, open, or, if it is a valve, active."""

    CLOSED = "closed"
    OPEN = "open"
    ACTIVE = "active"  # The valve follows its setting.


class ValveKind(StrEnum):
    """These are EPANET's seven types of valve."""

    PRV = "PRV"  # Pressure reducing
    PSV = "PSV"  # Pressure sustaining
    PBV = "PBV"  # Pressure breaker
    FCV = "FCV"  # Flow control
    TCV = "TCV"  # Throttle control
    GPV = "GPV"  # General purpose
    PCV = "PCV"  # Positional control


@dataclass(frozen=True, slots=True)
class LinkState:
    """A link is told to be closed, open (a pump at a speed), or active at a setting.

    An open pump with no setting runs at speed 1. A valve's setting is in m of pressure (PRV, PSV,
    PBV), m³/s (FCV), a loss coefficient (TCV) or per cent open (PCV).
    """

    status: Status
    setting: float | None = None


@dataclass(frozen=True, slots=True)
class Curve:
    """A curve has its points in SI units, but efficiencies and openings stay in per cent."""

    id: str
    points: tuple[tuple[float, float], ...]


@dataclass(frozen=True, slots=True)
class Demand:
    """A demand is a base flow in m³/s, which a pattern multiplies over time."""

    base: float
    pattern: str | None = None  # None follows the model's default pattern.
    category: str = ""


@dataclass(frozen=True, slots=True)
class Junction:
    """A junction is a node where pipes meet, and where water may be drawn."""

    id: str
    elevation: float
    demands: tuple[Demand, ...] = ()
    emitter: float = 0.0  # This is the emitter's outflow at 1 m of pressure.
    description: str = ""


@dataclass(frozen=True, slots=True)
class Reservoir:
    """A reservoir is an unlimited source at a given head, which a pattern may multiply."""

    id: str
    head: float
    pattern: str | None = None
    description: str = ""

    @property
    def elevation(self) -> float:
        return self.head


@dataclass(frozen=True, slots=True)
class Tank:
    """A tank stores water. Its levels are measured from its bottom, which is at `elevation`.

    It is a cylinder of the given diameter, unless it has a curve of volume by level.
    """

    id: str
    elevation: float
    initial_level: float
    min_level: float
    max_level: float
    diameter: float
    min_volume: float = 0.0
    volume_curve: Curve | None = None
    can_overflow: bool = False
    description: str = ""

    @property
    def volume_points(self) -> tuple[tuple[float, float], ...]:
        """The tank's shape as points of level and volume, which straight lines join.

        Only differences in volume count, so a cylinder's minimum volume is left out.
        """
        if self.volume_curve:
            return self.volume_curve.points
        return (0.0, 0.0), (1.0, math.pi / 4 * self.diameter**2)

    def volume(self, level: float) -> float:
        """Return the volume in m³ at a level. Past an end of a curve, its last segment goes on."""
        start, volume, area = self._segment(level)
        return volume + area * (level - start)

    def area(self, level: float) -> float:
        """Return the area of the water's surface in m². At a curve's point, it is the one below."""
        return self._segment(level)[2]

    def _segment(self, level: float) -> tuple[float, float, float]:
        """Return the straight part of the curve at a level: its first level, volume and slope."""
        points = self.volume_points
        above = bisect_left(points, level, lo=1, hi=len(points) - 1, key=lambda point: point[0])
        (low, below_volume), (high, above_volume) = points[above - 1], points[above]
        return low, below_volume, (above_volume - below_volume) / (high - low)


@dataclass(frozen=True, slots=True)
class Pipe:
    """A pipe joins two nodes. Its flow is positive from `start` to `end`."""

    id: str
    start: str
    end: str
    length: float
    diameter: float
    roughness: float  # This is Hazen-Williams' C, Darcy-Weisbach's height in m, or Manning's n.
    minor_loss: float = 0.0
    status: Status = Status.OPEN
    check_valve: bool = False
    leak_area: float = 0.0  # In m² of cracks for each m of pipe.
    leak_expansion: float = 0.0  # The leak's area grows by this much for each m of pressure.
    description: str = ""


@dataclass(frozen=True, slots=True)
class Pump:
    """A pump lifts water from `start` to `end`, along a head curve or at a constant power."""

    id: str
    start: str
    end: str
    head_curve: Curve | None = None
    power: float | None = None  # A pump with no head curve gives the water this many W.
    speed: float = 1.0
    pattern: str | None = None
    status: Status = Status.OPEN
    efficiency_curve: Curve | None = None
    price: float | None = None  # For each kWh.
    price_pattern: str | None = None
    description: str = ""


@dataclass(frozen=True, slots=True)
class Valve:
    """A valve controls pressure or flow. `LinkState` gives the unit of each kind's setting."""

    id: str
    start: str
    end: str
    diameter: float
    kind: ValveKind
    setting: float = 0.0
    minor_loss: float = 0.0
    curve: Curve | None = None  # This gives a GPV's head loss, or a PCV's capacity by opening.
    status: Status = Status.ACTIVE
    description: str = ""


Node = Junction | Reservoir | Tank
Link = Pipe | Pump | Valve


@dataclass(frozen=True, slots=True)
class Control:
    """A simple control gives a link a state when one condition holds.

    `value` is a level or a pressure at `node`, or else a time in seconds.
    """

    link: str
    state: LinkState
    trigger: Literal["above", "below", "time", "clocktime"]
    value: float
    node: str | None = None
    enabled: bool = True
    description: str = ""


class Variable(StrEnum):
    """These are the quantities that a rule's premise can test."""

    DEMAND = "demand"  # With no node, this is the demand of the whole system.
    HEAD = "head"
    LEVEL = "level"
    PRESSURE = "pressure"
    FILLTIME = "filltime"
    DRAINTIME = "draintime"
    FLOW = "flow"
    STATUS = "status"
    SETTING = "setting"
    TIME = "time"
    CLOCKTIME = "clocktime"


Relation = Literal["=", "<>", "<", "<=", ">", ">="]


@dataclass(frozen=True, slots=True)
class Premise:
    """A premise is one condition of a rule. It tests a node, a link, or else the system."""

    variable: Variable
    relation: Relation
    value: float | Status
    node: str | None = None
    link: str | None = None


@dataclass(frozen=True, slots=True)
class Action:
    """An action is the state that a rule gives to a link."""

    link: str
    state: LinkState


@dataclass(frozen=True, slots=True)
class Rule:
    """A rule takes its THEN actions while it holds, and its ELSE actions otherwise.

    It holds when each group of `premises` has one that is true, since OR binds tighter than AND.
    """

    id: str
    premises: tuple[tuple[Premise, ...], ...]
    then_actions: tuple[Action, ...]
    else_actions: tuple[Action, ...] = ()
    priority: float = 0.0
    enabled: bool = True


@dataclass(frozen=True, slots=True)
class Times:
    """These are the settings of [TIMES], in seconds. The defaults are EPANET's."""

    duration: int = 0
    hydraulic_step: int = 3600
    pattern_step: int = 3600
    pattern_start: int = 0
    report_step: int = 3600
    report_start: int = 0
    rule_step: int | None = None  # None is a tenth of the hydraulic step.
    start_clocktime: int = 0


@dataclass(frozen=True, slots=True)
class Options:
    """These are the hydraulic settings of [OPTIONS]. The defaults are EPANET's."""

    headloss: Literal["H-W", "D-W", "C-M"] = "H-W"
    specific_gravity: float = 1.0
    viscosity: float = 1.0  # Relative to water at 20 °C.
    default_pattern: str = "1"
    demand_multiplier: float = 1.0
    pressure_driven: bool = False
    minimum_pressure: float = 0.0
    required_pressure: float = 0.1
    pressure_exponent: float = 0.5
    emitter_exponent: float = 0.5
    emitter_backflow: bool = True
    trials: int = 200
    accuracy: float = 0.001
    head_error: float = 0.0  # This and the next are further convergence limits, unless they are 0.
    flow_change: float = 0.0
    check_frequency: int = 2
    max_check: int = 10
    damp_limit: float = 0.0


@dataclass(frozen=True, slots=True)
class EnergyOptions:
    """These are the settings of [ENERGY] for pumps that have none of their own.

    The efficiency is in per cent, and its default is EPANET's.
    """

    efficiency: float = 75.0
    price: float = 0.0  # For each kWh.
    price_pattern: str | None = None
    demand_charge: float = 0.0  # For each kW of the peak.


@dataclass(frozen=True)
class Model:
    """A model is a whole network with its controls and settings.

    Nodes and links are in the file's order. Derive a changed model with `dataclasses.replace`.
    """

    nodes: Mapping[str, Node]
    links: Mapping[str, Link]
    patterns: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    controls: tuple[Control, ...] = ()
    rules: tuple[Rule, ...] = ()
    times: Times = field(default_factory=Times)
    options: Options = field(default_factory=Options)
    energy: EnergyOptions = field(default_factory=EnergyOptions)
    # The file's units are kept for writing and showing.
    units: Units = field(default_factory=Units)
    title: str = ""
    coordinates: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    vertices: Mapping[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    # Lines with no bearing on hydraulics (water quality, labels, unused curves) are kept by
    # section.
    kept_lines: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # Whole-line comments are kept by section and by the id of the row that they stand above.
    comments: Mapping[tuple[str, str], tuple[str, ...]] = field(default_factory=dict)
    encoding: str = "utf-8"

    def multiplier(self, pattern: str | None, time: int) -> float:
        """Return a pattern's factor at a time on the model's clock. With no pattern it is 1."""
        factors = self.patterns.get(pattern or "") or (1.0,)
        return factors[(time + self.times.pattern_start) // self.times.pattern_step % len(factors)]

    @cached_property
    def junctions(self) -> Mapping[str, Junction]:
        return _of_kind(self.nodes, Junction)

    @cached_property
    def customers(self) -> Mapping[str, Junction]:
        """The junctions that draw water."""
        return {
            name: junction
            for name, junction in self.junctions.items()
            if any(demand.base > 0 for demand in junction.demands)
        }

    @cached_property
    def reservoirs(self) -> Mapping[str, Reservoir]:
        return _of_kind(self.nodes, Reservoir)

    @cached_property
    def tanks(self) -> Mapping[str, Tank]:
        return _of_kind(self.nodes, Tank)

    @cached_property
    def pipes(self) -> Mapping[str, Pipe]:
        return _of_kind(self.links, Pipe)

    @cached_property
    def pumps(self) -> Mapping[str, Pump]:
        return _of_kind(self.links, Pump)

    @cached_property
    def valves(self) -> Mapping[str, Valve]:
        return _of_kind(self.links, Valve)


def controlled_links(model: Model) -> list[str]:
    """Return the links that controls, rules or speed patterns switch, in the model's order."""
    names = {control.link for control in model.controls if control.enabled}
    for rule in model.rules:
        if rule.enabled:
            names.update(action.link for action in rule.then_actions + rule.else_actions)
    names.update(pump.id for pump in model.pumps.values() if pump.pattern)
    return [name for name in model.links if name in names]


def _of_kind(elements: Mapping[str, object], kind: type[Element]) -> dict[str, Element]:
    return {name: element for name, element in elements.items() if isinstance(element, kind)}
