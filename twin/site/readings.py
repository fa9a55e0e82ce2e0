"""Sorts readings into good values, in SI, and bad ones with the reason."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from solver import Model
from twin.site import Quantity, Site, Tag, unit_size

# These ranges, in SI, apply to a tag that has no `min` or `max`. They are meant to catch only what
# no instrument could truly read, such as a fault code or a wrong unit.
_ANY = (-1e9, 1e9)
_PRESSURES = (-10.4, 1000.0)  # From a full vacuum to beyond the rating of any water main.
_RANGES = {Quantity.SPEED: (-0.05, 2.0), Quantity.FLOW: (-1e3, 1e3), Quantity.SETTING: (0.0, 1e9)}
_RESERVOIR_HEADS = (-100.0, 100.0)  # Around the model's head, since a well can be drawn far down.
_LEVEL_MARGIN = 0.1  # A share of a tank's height, for noise at the bottom and freeboard at the top.
_FLAGS = (Quantity.STATUS, Quantity.REMOTE, Quantity.FAULT)


class Sample(NamedTuple):
    """A tag's value in its own unit, and when it was last known to hold."""

    value: float | None
    time: float | None  # None if its age is not known.
    reason: str = ""  # Why there is no value.


@dataclass(frozen=True, slots=True)
class Readings:
    values: Mapping[str, float]  # The good readings, by tag.
    faults: Mapping[str, str]  # Why each other tag cannot be used.
    suspects: Mapping[str, float] = field(default_factory=dict)  # Values that are set aside.
    jumps: frozenset[str] = frozenset()  # The suspects that have only to last to be believed.

    def without(self, reasons: Mapping[str, str]) -> "Readings":
        """Return the readings with these tags set aside as suspects, each for its reason."""
        suspects = {tag: self.values[tag] for tag in reasons if tag in self.values}
        if not suspects:
            return self
        values = {tag: value for tag, value in self.values.items() if tag not in suspects}
        faults = {**self.faults, **{tag: reasons[tag] for tag in suspects}}
        return Readings(values, faults, {**self.suspects, **suspects}, self.jumps)


class _Check(NamedTuple):
    tag: str
    size: float
    max_age: float
    low: float  # These are in the tag's own unit.
    high: float
    states: tuple[int, ...]


class Validator:
    def __init__(self, site: Site) -> None:
        self._checks = [
            _check_for(site.model, name, tag)
            for name, tag in site.tags.items()
            if not tag.quantity.is_written
        ]

    def range_of(self, tag: str) -> tuple[float, float] | None:
        """Return the values that a tag may read, in its own unit, or None if it reads a state."""
        check = next(each for each in self._checks if each.tag == tag)
        return None if check.states else (check.low, check.high)

    def validate(self, samples: Mapping[str, Sample], now: float) -> Readings:
        values, faults = {}, {}
        for tag, size, max_age, low, high, states in self._checks:
            sample = samples.get(tag)
            if sample is None:
                faults[tag] = "no reading has come"
            elif (value := sample.value) is None:
                faults[tag] = sample.reason or "its quality is bad"
            elif sample.time is None:
                faults[tag] = sample.reason or "its age is not known"
            elif not abs(now - sample.time) <= max_age:
                faults[tag] = f"it is older than {max_age:g} s"
            elif states and value not in states:
                faults[tag] = f"{value:g} is not one of {states}; map it with `words`"
            elif not low <= value <= high:
                faults[tag] = f"{value:g} is outside {low:.4g} to {high:.4g}"
            else:
                values[tag] = value * size
        return Readings(values, faults)


def _check_for(model: Model, name: str, tag: Tag) -> _Check:
    size = unit_size(model, tag.quantity, tag.element, tag.unit)
    low, high = _plausible(model, tag)
    states: tuple[int, ...] = (0, 1) if tag.quantity in _FLAGS else ()
    if tag.quantity is Quantity.STATUS and tag.element in model.valves:
        states = (0, 1, 2)
    low = low / size if tag.min is None else tag.min
    high = high / size if tag.max is None else tag.max
    return _Check(tag=name, size=size, max_age=tag.max_age, low=low, high=high, states=states)


def _plausible(model: Model, tag: Tag) -> tuple[float, float]:
    if tag.quantity not in (Quantity.LEVEL, Quantity.PRESSURE, Quantity.HEAD):
        return _RANGES.get(tag.quantity, _ANY)
    node = model.nodes[tag.element or ""]
    low, high = _PRESSURES
    if node.id in model.tanks:
        top = model.tanks[node.id].max_level
        low, high = -_LEVEL_MARGIN * top, (1 + _LEVEL_MARGIN) * top
    elif node.id in model.reservoirs:
        low, high = _RESERVOIR_HEADS
    base = node.elevation if tag.quantity is Quantity.HEAD else 0.0
    return base + low, base + high
