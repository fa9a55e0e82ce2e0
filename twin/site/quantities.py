"""Defines what a tag can stand for, on which elements, and in which units."""

from enum import StrEnum

import solver
from connectors import SettingsError
from solver import Junction, Link, Model, Node, Pipe, Pump, Reservoir, Tank, Valve, suggest


class Quantity(StrEnum):
    """What a tag measures, or what the twin writes to it."""

    LEVEL = "level"
    PRESSURE = "pressure"
    HEAD = "head"
    FLOW = "flow"
    STATUS = "status"
    SPEED = "speed"
    SETTING = "setting"
    POWER = "power"
    REMOTE = "remote"
    FAULT = "fault"
    RUN_COMMAND = "run_command"
    SPEED_COMMAND = "speed_command"
    OPEN_COMMAND = "open_command"
    SETTING_COMMAND = "setting_command"
    HEARTBEAT = "heartbeat"
    HEAD_WARNING = "head_warning"
    FLOW_WARNING = "flow_warning"
    EMPTY_WARNING = "empty_warning"
    OVERFLOW_WARNING = "overflow_warning"
    ALARM_WARNING = "alarm_warning"

    @property
    def is_command(self) -> bool:
        return self.endswith("_command")

    @property
    def is_written(self) -> bool:
        return self.endswith(("_command", "_warning", "heartbeat"))


_NODES = (Junction, Tank, Reservoir)
_LINKS = (Pipe, Pump, Valve)
# The kinds of element that can have each quantity.
_SUITS: dict[Quantity, tuple[type, ...]] = {
    Quantity.LEVEL: (Tank,),
    Quantity.PRESSURE: (Junction, Tank),
    Quantity.HEAD: _NODES,
    Quantity.FLOW: _LINKS,
    Quantity.STATUS: _LINKS,
    Quantity.SPEED: (Pump,),
    Quantity.SETTING: (Valve,),
    Quantity.POWER: (Pump,),
    Quantity.REMOTE: _LINKS,
    Quantity.FAULT: _LINKS,
    Quantity.RUN_COMMAND: (Pump,),
    Quantity.SPEED_COMMAND: (Pump,),
    Quantity.OPEN_COMMAND: (Valve, Pipe),
    Quantity.SETTING_COMMAND: (Valve,),
    Quantity.HEAD_WARNING: (Pump,),
    Quantity.FLOW_WARNING: (Pump,),
    Quantity.EMPTY_WARNING: (Tank,),
    Quantity.OVERFLOW_WARNING: (Tank,),
    Quantity.ALARM_WARNING: (Junction, Tank, Pump, Valve),
}

# The size of each unit in SI. A pressure is a height of water.
_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": solver.units.FOOT, "in": solver.units.INCH}
_WATER_PRESSURES = {
    "psi": solver.units.PRESSURES["PSI"],
    "kPa": solver.units.PRESSURES["KPA"],
    "bar": solver.units.PRESSURES["BAR"],
}
_FLOWS = {
    "L/s": solver.units.FLOWS["LPS"],
    "L/min": solver.units.FLOWS["LPM"],
    "m3/s": solver.units.FLOWS["CMS"],
    "m3/h": solver.units.FLOWS["CMH"],
    "m3/d": solver.units.FLOWS["CMD"],
    "ML/d": solver.units.FLOWS["MLD"],
    "gal/min": solver.units.US_GALLON / 60,
} | {name.lower(): size for name, size in solver.units.FLOWS.items()}
_POWERS = {"W": 1.0, "kW": 1000.0, "hp": solver.units.HORSEPOWER}


def find_element(model: Model, quantity: Quantity, name: str) -> Node | Link:
    """Return the element that a tag means, or raise a ValueError.

    A node and a link may share an id, and then the quantity decides between them.
    """
    kinds = _SUITS[quantity]
    named = [found for found in (model.nodes.get(name), model.links.get(name)) if found]
    for element in named:
        if isinstance(element, kinds):
            return element
    wanted = " or ".join(kind.__name__.lower() for kind in kinds)
    if named:
        suited = ", ".join(each for each in _SUITS if isinstance(named[0], _SUITS[each]))
        raise SettingsError(
            f"{name!r} is a {type(named[0]).__name__.lower()}, which has no {quantity}",
            remedy=f"name a {wanted}, or change the quantity to one of {suited}",
        )
    elements = [*model.nodes.values(), *model.links.values()]
    known = [each.id for each in elements if isinstance(each, kinds)]
    remedy = suggest(name, known, "use an id from the model")
    raise SettingsError(f"the model has no {wanted} {name!r}", remedy=remedy)


def unit_size(model: Model, quantity: Quantity, element: str | None, unit: str | None) -> float:
    """Return the size of a tag's unit in SI, or raise a ValueError if it does not suit the tag."""
    units = _units(model, quantity, element)
    spelled = (unit or "").replace("³", "3").replace(" ", "").casefold()
    for name, size in units.items():
        if name.casefold() == spelled:
            return size
    names = [name for name in units if name]
    if not names:
        raise SettingsError(f"a {quantity} has no unit", remedy="remove it")
    choices = f"use one of {', '.join(names)}"
    if unit is None:
        raise SettingsError(f"a {quantity} needs its unit", remedy=choices, kind="missing")
    raise SettingsError(
        f"{unit!r} is not a unit of {quantity}", remedy=suggest(unit, names, choices)
    )


def _units(model: Model, quantity: Quantity, element: str | None) -> dict[str, float]:
    """Return the units that suit a tag, with their sizes. A plain number has an empty name."""
    measure = quantity.removesuffix("_command")
    if measure == "setting":
        measure = model.valves[element or ""].kind
    match measure:
        case "level" | "head":
            return _LENGTHS
        case "pressure" | "PRV" | "PSV" | "PBV":
            gravity = model.options.specific_gravity
            return _LENGTHS | {name: size / gravity for name, size in _WATER_PRESSURES.items()}
        case "flow" | "FCV":
            return _FLOWS
        case "power":
            return _POWERS
        case "speed":
            return {"": 1.0, "%": 0.01}
        case "PCV":
            return {"": 1.0, "%": 1.0}
    return {"": 1.0}
