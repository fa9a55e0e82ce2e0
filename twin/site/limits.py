"""The limits on levels, pressures and readings: one rule for everything that uses them.

Alarms, forecasts, the look-ahead guard, what-ifs and plans all take their limits from here.

**Of the limits that the site file sets on a node, the tightest wins,** on the low side and on the
high side separately.

- At a junction they are its `[pressure_limits]`, the `alarm_low` and `alarm_high` of each of its
  tags, and `service.min_pressure` if the site sets that and the junction has a demand.
- At a tank they are the `alarm_low` and `alarm_high` of each of its tags.
- Any other tag's `alarm_low` and `alarm_high` limit only its own reading.

A default applies only on a side for which the site file sets nothing. A tank has defaults near
its bottom and its top. A junction with a demand raises an alarm below the model's minimum
pressure. The band of `[planning.tanks]` is not a limit: it is where a plan aims, inside these.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver import Floats, Model, Tank
from twin.errors import Keys
from twin.site.quantities import Quantity, unit_size
from twin.site.schema import Site, Tag

Side = Literal["low", "high"]

# These are shares of a tank's range, and judgements. They lie outside the levels at which controls
# usually switch, and still leave time to act. The deadband is wider than waves and sensor noise.
TANK_LOW, TANK_HIGH, TANK_DEADBAND = 0.05, 0.03, 0.02
# Control acts this near a tank's bottom or top even if the site's own limit is looser, because a
# pump must not run dry or spill. It is a judgement, and equals the default low limit.
TANK_END = 0.05
PRESSURE_DEADBAND = 1.0  # In m. It is 1% of a common 10 bar gauge, and so above the gauge's noise.
READING_DEADBAND = 0.02  # A share of the limit, which is twice the error of a common instrument.


@dataclass(frozen=True, slots=True)
class Bound:
    """One side of a limit, in SI. At a node it is a height of water above the node."""

    value: float
    keys: Keys = ()  # Where the site file sets it. A default has none.


@dataclass(frozen=True, slots=True)
class Limit:
    low: Bound | None
    high: Bound | None
    deadband: float  # An alarm clears only once the value is this far back inside.
    unit: str  # Values are shown in this unit,
    unit_size: float  # which is this large in SI,
    datum: float = 0.0  # and with this added if the limit was given as a head.

    @property
    def range(self) -> tuple[float, float]:
        """The lowest and highest value allowed. A side with no bound is infinite."""
        low = self.low.value if self.low else -math.inf
        return low, self.high.value if self.high else math.inf

    @property
    def set_range(self) -> tuple[float, float]:
        """The same as `range`, but without the defaults."""
        low, high = (each if each and each.keys else None for each in (self.low, self.high))
        return replace(self, low=low, high=high).range

    def show(self, value: float) -> str:
        return f"{(value + self.datum) / self.unit_size:.4g} {self.unit}".rstrip()


class ActionLevel(NamedTuple):
    """A tank's level at which a wanted switch can wait no longer."""

    side: Side
    value: float
    words: str  # They complete "The tank is ...".


class PressureTable(NamedTuple):
    """`Limits.pressures` as arrays, with a row for each junction."""

    nodes: list[str]
    rows: dict[str, int]
    columns: NDArray[np.intp]  # Each junction's place among the model's nodes.
    lows: Floats
    highs: Floats


class Limits:
    """A site's limits, with the rule applied."""

    def __init__(self, site: Site) -> None:
        model = self._model = site.model
        self.service = _service_limit(site)  # None unless the site sets a service pressure.
        given: dict[str, list[_Setting]] = {}
        self.readings: dict[str, Limit] = {}  # By tag, for those that are at no tank or junction.
        for node, setting in _pressure_settings(site):
            given.setdefault(node, []).append(setting)
        for name, tag in site.tags.items():
            if tag.alarm_low is None and tag.alarm_high is None:
                continue
            if tag.node is None or tag.node in model.reservoirs:
                setting = _tag_setting(model, name, tag, datum=0.0)
                self.readings[name] = _tightest([setting], _reading_deadband(setting.limit))
            else:
                datum = model.nodes[tag.node].elevation if tag.quantity is Quantity.HEAD else 0.0
                given.setdefault(tag.node, []).append(_tag_setting(model, name, tag, datum))
        self.tanks = {
            name: _tank_limit(model, tank, given.get(name, []))
            for name, tank in model.tanks.items()
        }
        self._own = {
            node: _tightest(settings, PRESSURE_DEADBAND)
            for node, settings in given.items()
            if node in model.junctions
        }
        # The junctions that the site file names. The others have at most the service pressure.
        self.junctions = {node: self._with_service(node, own) for node, own in self._own.items()}
        # The customers that have no low limit of their own share this one, zone by zone.
        self.supply = self.service or _minimum_pressure_limit(model)
        self.other_customers = dict.fromkeys(
            node
            for node in model.customers
            if node not in self.junctions or self.junctions[node].low is None
        ).keys()
        self._column_of = {node: column for column, node in enumerate(model.nodes)}

    @cached_property
    def pressures(self) -> dict[str, Limit]:
        """Every junction on which the site file sets a limit, by name or by service pressure."""
        served = dict.fromkeys(self.other_customers, self.service) if self.service else {}
        return {**self.junctions, **served}

    @cached_property
    def pressure_table(self) -> PressureTable:
        nodes, ranges = list(self.pressures), [each.range for each in self.pressures.values()]
        lows, highs = np.reshape(ranges, (-1, 2)).T
        rows = {node: row for row, node in enumerate(nodes)}
        return PressureTable(nodes, rows, self._columns(nodes), lows, highs)

    @cached_property
    def action_levels(self) -> dict[str, tuple[ActionLevel, ActionLevel]]:
        """For each tank, the tighter of its limit and its nearly empty or nearly full level."""
        levels = {}
        for name, tank in self._model.tanks.items():
            margin = TANK_END * (tank.max_level - tank.min_level)
            bottom = ActionLevel("low", tank.min_level + margin, "nearly empty")
            top = ActionLevel("high", tank.max_level - margin, "nearly full")
            low, high = self.tanks[name].set_range
            levels[name] = (
                ActionLevel("low", low, "past its low limit") if low > bottom.value else bottom,
                ActionLevel("high", high, "past its high limit") if high < top.value else top,
            )
        return levels

    def columns_of_other_customers(self, junctions: Iterable[str]) -> NDArray[np.intp]:
        """Return the place among the model's nodes of each that is in `other_customers`."""
        return self._columns(node for node in junctions if node in self.other_customers)

    def _columns(self, nodes: Iterable[str]) -> NDArray[np.intp]:
        return np.array([self._column_of[node] for node in nodes], np.intp)

    def own_low(self, junction: str) -> float:
        """Return the junction's low limit as it would be with no service pressure, or -inf."""
        return self._own[junction].range[0] if junction in self._own else -math.inf

    def _with_service(self, junction: str, own: Limit) -> Limit:
        if self.service is None or junction not in self._model.customers:
            return own
        return replace(own, low=_extreme([own.low, self.service.low], "low"))


@dataclass(frozen=True, slots=True)
class _Setting:
    """What one table of the site file says."""

    limit: Limit
    has_deadband: bool


def _tightest(settings: list[_Setting], default_deadband: float) -> Limit:
    """Combine the settings of one node. It is shown in the last one's unit, which is a tag's."""
    limits = [setting.limit for setting in settings]
    deadbands = (setting.limit.deadband for setting in settings if setting.has_deadband)
    return replace(
        limits[-1],
        low=_extreme((limit.low for limit in limits), "low"),
        high=_extreme((limit.high for limit in limits), "high"),
        deadband=max(deadbands, default=default_deadband),
    )


def _extreme(bounds: Iterable[Bound | None], side: Side) -> Bound | None:
    choose = max if side == "low" else min
    return choose(filter(None, bounds), key=lambda bound: bound.value, default=None)


def _tank_limit(model: Model, tank: Tank, settings: list[_Setting]) -> Limit:
    span = tank.max_level - tank.min_level
    low = Bound(tank.min_level + TANK_LOW * span)
    # A tank that shuts when it is full may rest there, so only water above its top is a fault.
    high = Bound(tank.max_level + TANK_HIGH * span * (-1 if tank.can_overflow else 1))
    if not settings:
        return Limit(low, high, TANK_DEADBAND * span, model.units.length_name, model.units.length)
    limit = _tightest(settings, TANK_DEADBAND * span)
    return replace(limit, low=limit.low or low, high=limit.high or high)


def _pressure_settings(site: Site) -> Iterator[tuple[str, _Setting]]:
    for node, given in site.pressure_limits.items():
        size = unit_size(site.model, Quantity.PRESSURE, node, given.unit)
        low, high = (
            None if value is None else Bound(value * size, ("pressure_limits", node, key))
            for key, value in (("min", given.min), ("max", given.max))
        )
        limit = Limit(low, high, (given.deadband or 0.0) * size, given.unit, size)
        yield node, _Setting(limit, has_deadband=given.deadband is not None)


def _tag_setting(model: Model, name: str, tag: Tag, datum: float) -> _Setting:
    size = unit_size(model, tag.quantity, tag.element, tag.unit)
    low, high = (
        None if value is None else Bound(value * size - datum, ("tags", name, key))
        for key, value in (("alarm_low", tag.alarm_low), ("alarm_high", tag.alarm_high))
    )
    limit = Limit(low, high, (tag.deadband or 0.0) * size, tag.unit or "", size, datum)
    return _Setting(limit, has_deadband=tag.deadband is not None)


def _reading_deadband(limit: Limit) -> float:
    return READING_DEADBAND * max(abs(bound.value) for bound in (limit.low, limit.high) if bound)


def _service_limit(site: Site) -> Limit | None:
    service = site.service
    if service.min_pressure is None:
        return None
    low = Bound(service.pressure(site.model), ("service", "min_pressure"))
    size = unit_size(site.model, Quantity.PRESSURE, None, service.unit)
    return Limit(low, None, PRESSURE_DEADBAND, service.unit, size)


def _minimum_pressure_limit(model: Model) -> Limit:
    low, units = Bound(model.options.minimum_pressure), model.units
    return Limit(low, None, PRESSURE_DEADBAND, units.pressure_symbol, units.pressure)
