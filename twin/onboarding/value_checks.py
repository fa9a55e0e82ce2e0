"""Finds live values that the twin would refuse, or that look as if they were in another unit."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from solver import HOUR, Results, Simulator
from twin.onboarding.findings import CheckFinding
from twin.site import Quantity, Site, Tag, unit_size
from twin.site.ordinary_days import OrdinaryDays
from twin.site.readings import Sample, Validator

# These are the units that instruments commonly have, in the order in which they are suggested.
_UNITS = ("m", "ft", "cm", "mm", "bar", "psi", "kPa", "L/s", "m3/h", "gpm", "m3/s", "m3/d", "%")
_SOLVED = (Quantity.PRESSURE, Quantity.FLOW)  # The model can say what these should be.
# A value is suspect if it lies beyond the model's ordinary range by the first factor, and another
# unit fits if it brings the value within the second. Both are judgements: a model is seldom wrong
# by a factor of two, while feet and metres differ by more than three.
SUSPICIOUS_FACTOR, FITTING_FACTOR = 2.0, 1.3
MAX_SUGGESTED = 3  # A wide range fits many units, and a longer list would not help.
NEGLIGIBLE = 1e-6  # In m³/s or m. A smaller flow or pressure is round-off, and counts as none.
REPORT_STEP = HOUR // 2  # This is finer than the hourly steps of most demand patterns.


def check_values(site: Site, values: Mapping[str, float]) -> Iterator[CheckFinding]:
    """Check one value of each tag, which is given in the tag's own unit."""
    validator = Validator(site)
    samples = {name: Sample(value, time=0.0) for name, value in values.items()}
    faults = validator.validate(samples, now=0.0).faults
    ordinary = None
    for name, value in values.items():
        tag, keys = site.tags[name], ("tags", name, "unit")
        if name in faults:
            remedy = ""  # A flag has no unit, and its fault already says how to map its values.
            if allowed := validator.range_of(name):
                remedy = _remedy(_fitting_units(site, tag, value, allowed)[:MAX_SUGGESTED])
            problem = f"the twin would refuse its reading: {faults[name]}"
            yield CheckFinding("error", keys, problem, remedy)
        elif tag.quantity in _SOLVED and value:
            ordinary = ordinary or OrdinaryDays(Simulator(site.model)).run(REPORT_STEP)
            low, high = _ordinary_range(site, tag, ordinary)
            near = low / FITTING_FACTOR, high * FITTING_FACTOR
            fitting = _fitting_units(site, tag, abs(value), near)
            if fitting and not low / SUSPICIOUS_FACTOR <= abs(value) <= high * SUSPICIOUS_FACTOR:
                problem = f"it reads {value:g} {tag.unit}, and the model {low:.3g} to {high:.3g}"
                yield CheckFinding("warning", keys, problem, _remedy(fitting))


def _remedy(units: list[str]) -> str:
    return f"is it in {' or '.join(units)}?" if units else "check its unit and scale"


def _fitting_units(site: Site, tag: Tag, value: float, within: tuple[float, float]) -> list[str]:
    """Return the other units in which the value would lie within a range in the tag's unit."""
    own, ratios = unit_size(site.model, tag.quantity, tag.element, tag.unit), {}
    for unit in _UNITS:
        with suppress(ValueError):
            ratios[unit] = unit_size(site.model, tag.quantity, tag.element, unit) / own
    if tag.quantity is Quantity.PRESSURE:  # Nobody measures a main's pressure in these.
        del ratios["cm"], ratios["mm"]
    low, high = within
    return [unit for unit, ratio in ratios.items() if ratio != 1 and low <= value * ratio <= high]


def _ordinary_range(site: Site, tag: Tag, ordinary: Results) -> tuple[float, float]:
    """Return the range that the model gives, in the tag's unit.

    Where the model has no water it is NaN, which no value fits.
    """
    element = tag.element or ""
    series = np.abs(
        ordinary.flow(element) if tag.quantity is Quantity.FLOW else ordinary.pressure(element)
    )
    series = series[series > NEGLIGIBLE] / unit_size(site.model, tag.quantity, element, tag.unit)
    return (float(series.min()), float(series.max())) if len(series) else (np.nan, np.nan)
