"""Live values that the twin would refuse, or that look as if they were in another unit."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from solver import HOUR, Results, Simulator
from twin.cli.progress import compile_with_progress
from twin.onboarding.findings import Remark
from twin.site import Quantity, Site, Tag, unit_size
from twin.site.ordinary_days import OrdinaryDays
from twin.site.readings import Sample, Validator

_UNITS = ("m", "ft", "cm", "mm", "bar", "psi", "kPa", "L/s", "m3/h", "gpm", "m3/s", "m3/d", "%")
_SOLVED = (Quantity.PRESSURE, Quantity.FLOW)
SUSPICIOUS = 2.0  # Times off the model's ordinary range. A model can be wrong by less.
FITTING = 1.3


def check_values(site: Site, values: Mapping[str, float]) -> Iterator[Remark]:
    validator = Validator(site)

    def fault(name: str, value: float) -> str | None:
        return validator.validate({name: Sample(value, 0.0, "")}, 0.0).faults.get(name)

    faults = validator.validate({n: Sample(v, 0.0, "") for n, v in values.items()}, 0.0).faults
    ordinary = None
    for name, value in values.items():
        tag, keys = site.tags[name], ("tags", name, "unit")
        others = _other_units(site, tag)
        if name in faults:
            fitting = [unit for unit, ratio in others.items() if not fault(name, value * ratio)]
            remedy = "" if ";" in faults[name] else f"; {_remedy(fitting[:3])}"
            yield "error", keys, f"the twin would refuse its reading: {faults[name]}{remedy}"
        elif tag.quantity in _SOLVED and value:
            ordinary = ordinary or _ordinary_days(site)
            low, high = _expected(site, tag, ordinary)
            fitting = [
                unit
                for unit, ratio in others.items()
                if low / FITTING <= abs(value) * ratio <= high * FITTING
            ]
            if fitting and not low / SUSPICIOUS <= abs(value) <= high * SUSPICIOUS:
                message = f"it reads {value:g} {tag.unit}, and the model {low:.3g} to {high:.3g}"
                yield "warning", keys, f"{message}; {_remedy(fitting)}"


def _remedy(units: list[str]) -> str:
    return f"is it in {' or '.join(units)}?" if units else "check its unit and scale"


def _other_units(site: Site, tag: Tag) -> dict[str, float]:
    """The size of each in the tag's own unit."""
    own, others = unit_size(site.model, tag.quantity, tag.element, tag.unit), {}
    for unit in _UNITS:
        with suppress(ValueError):
            others[unit] = unit_size(site.model, tag.quantity, tag.element, unit) / own
    if tag.quantity is Quantity.PRESSURE:  # Nobody measures a main's pressure in these.
        del others["cm"], others["mm"]
    return {unit: ratio for unit, ratio in others.items() if ratio != 1}


def _ordinary_days(site: Site) -> Results:
    compile_with_progress()
    return OrdinaryDays(Simulator(site.model)).run(report_step=HOUR // 2)


def _expected(site: Site, tag: Tag, ordinary: Results) -> tuple[float, float]:
    """In the tag's unit. NaN, which nothing fits, where the model has no water."""
    element = tag.element or ""
    series = np.abs(
        ordinary.flow(element) if tag.quantity is Quantity.FLOW else ordinary.pressure(element)
    )
    series = series[series > 1e-6] / unit_size(site.model, tag.quantity, element, tag.unit)
    return (float(series.min()), float(series.max())) if len(series) else (np.nan, np.nan)
