"""Describes what changes only with a reload: the site, its units and its elements."""

from collections import Counter
from dataclasses import asdict

import numpy as np

import solver
from solver import Link, Node, Pump, describe, fit_head_curve
from twin.site import Quantity, Site, unit_size
from twin.site.tag_map import TagMap
from twin.storage.history.sampling import recorded_series
from twin.text import Document
from twin.web.console.reasons import Unit, plain_reasons

CURVE_POINTS = 41  # It is a judgement: forty straight pieces look like a smooth curve.
_UNIT_NAMES = solver.units.FLOW_SYMBOLS | {"METERS": "m", "FEET": "ft", "KPA": "kPa"}


def site_document(tag_map: TagMap) -> Document:
    site, units = tag_map.site, _units(tag_map.site)
    title = next(iter(site.model.title.strip().splitlines()), "")
    return {
        "title": title or "Water network",
        "mode": site.mode,
        "timezone": str(site.timezone),
        "horizon": site.forecast.horizon,
        "units": {measure: unit._asdict() for measure, unit in units.items()},
        "planning": site.planning is not None,
        "reasons": plain_reasons(site.model, units),
        "recorded": list(recorded_series(site)),
        "tags": [
            {
                "name": name,
                "element": tag.element,
                "quantity": tag.quantity,
                "unit": {"name": _spelled(tag.unit or ""), "size": tag_map.sizes[name]},
            }
            for name, tag in site.tags.items()
            if not tag.quantity.is_written
        ],
    }


def _units(site: Site) -> dict[str, Unit]:
    """Return for each measure the unit that most instruments use, or else the model's."""
    units = site.model.units

    def usual(quantity: Quantity, name: str, size: float) -> Unit:
        used = Counter(tag.unit for tag in site.tags.values() if tag.quantity is quantity)
        if unit := max(used, key=used.__getitem__, default=None):
            name, size = unit, unit_size(site.model, quantity, None, unit)
        return Unit(_spelled(name), size)

    return {
        "level": usual(Quantity.LEVEL, units.length_name, units.length),
        "pressure": usual(Quantity.PRESSURE, units.pressure_name, units.pressure),
        "flow": usual(Quantity.FLOW, units.flow_name, units.flow),
        "power": usual(Quantity.POWER, "kW", 1000.0),
        "length": Unit(units.length_name, units.length),
        "diameter": Unit("mm" if units.metric else "in", units.diameter),
        "rating": Unit("kW" if units.metric else "hp", units.power),
    }


def _spelled(unit: str) -> str:
    """Return a unit's name as an engineer would write it."""
    name = _UNIT_NAMES.get(unit.upper(), unit.lower() if unit.isupper() and unit != "W" else unit)
    return name.replace("m3", "m³")


def element_document(tag_map: TagMap, element: Node | Link) -> Document:
    """Return the model's record of an element, in SI, with the controls that act on it."""
    model = tag_map.site.model
    link_tags = tag_map.links.get(element.id)
    causes = link_tags.causes if link_tags and link_tags.link is element else ()
    document = asdict(element) | {
        "type": type(element).__name__.lower(),
        "controls": [describe(model, cause) for cause in causes],
    }
    if isinstance(element, Pump):
        document |= {
            "curve": _drawn_curve(element),
            "defaults": asdict(model.energy),
            "limits": tag_map.site.limits(element.id).model_dump(),
        }
    return document


def _drawn_curve(pump: Pump) -> list[tuple[float, float]] | None:
    """Return the head curve at full speed as the solver follows it, which may be a fitted one."""
    if pump.head_curve is None:
        return None
    fit = fit_head_curve(pump.head_curve)
    if fit.exponent is None:
        return list(pump.head_curve.points)
    flows = np.linspace(0, fit.max_flow, CURVE_POINTS).tolist()
    return [(flow, fit.shutoff_head - fit.resistance * flow**fit.exponent) for flow in flows]
