"""Turns the joined network into the model's nodes and links, filling gaps with defaults."""

import math
from collections.abc import Collection
from dataclasses import replace

from solver.gis.assets import Asset
from solver.gis.graph import SHORTEST, DraftNode, Edge
from solver.gis.names import Names
from solver.gis.report import ImportReport
from solver.model import (
    Curve,
    Demand,
    Junction,
    Link,
    Node,
    Pipe,
    Pump,
    Reservoir,
    Status,
    Tank,
    Valve,
    ValveKind,
)
from solver.units import Units

# These defaults are in SI, and each use of one is reported. They are judgements: a common size of
# main, textbook roughnesses of a pipe in good condition, and a small tank. The pump's 10 W are only
# a placeholder, which lets the model load.
DIAMETER = 0.15
ROUGHNESS = {"H-W": 130.0, "D-W": 1e-4, "C-M": 0.011}
POWER = 10.0
TANK_DEPTH, TANK_DIAMETER = 5.0, 10.0
# EPANET would read the rest of an overlong line as a new one. This leaves room for the row itself.
LONGEST_DESCRIPTION = 200
USUAL_DIAMETERS = (0.005, 10.0)  # In m. By judgement, a size outside these has the wrong unit.
_CURVE_ENDINGS = {"head": "_HC", "volume": "_VC", "GPV": "_LC", "PCV": "_OC"}
# Real coefficients are far above this, and roughness heights in mm are below it.
MIN_HAZEN_WILLIAMS = 10


class Elements:
    """This makes the model's nodes and links, and reports each default that it uses."""

    def __init__(
        self,
        units: Units,
        headloss: str,
        patterns: Collection[str] | None,
        curve_names: Names,
        report: ImportReport,
    ) -> None:
        """`patterns` is None if there is no operations file to define any."""
        self._units, self._headloss, self._patterns = units, headloss, patterns
        self._curve_names, self._report = curve_names, report

    def node(self, node: DraftNode) -> Node:
        elevation, asset = (node.elevation or 0.0) * self._units.length, node.asset
        if asset is None:
            return Junction(node.id, elevation)
        if asset.kind == "tank":
            return self._tank(asset, elevation)
        pattern, description = self._pattern(asset), self._description(asset)
        if asset.kind == "reservoir":
            head = self._value(asset, "head", self._units.length, elevation)
            return Reservoir(node.id, head, pattern, description)
        base = asset.values.get("demand", 0.0) * self._units.flow
        demands = (Demand(base, pattern),) if base or pattern else ()
        return Junction(node.id, elevation, demands, description=description)

    def link(self, edge: Edge) -> Link:
        if edge.asset.kind == "pump":
            return self._pump(edge)
        if edge.asset.kind == "pipe":
            return self._pipe(edge)
        values = edge.asset.values
        if values.get("valve_type") == "CV" or values.get("status") == "cv":
            self._report.note(edge, "valve", "a check valve is a short one-way pipe in EPANET")
            return self._pipe(edge)
        return self._valve(edge)

    def _value(self, asset: Asset, name: str, size: float, default: float) -> float:
        if name in asset.values:
            return float(asset.values[name]) * size
        self._report.warn(asset, name, f"none is given, so {default / size:.6g} is used")
        return default

    def _size(self, asset: Asset, name: str, size: float, default: float) -> float:
        """Return a value that cannot be 0, since a GIS often stores 0 for an unknown number."""
        if not asset.values.get(name):
            self._report.warn(asset, name, f"none is given, so {default / size:.6g} is used")
            asset.values[name] = default / size  # A pipe's other pieces need not say it again.
        return float(asset.values[name]) * size

    def _diameter(self, edge: Edge) -> float:
        diameter = self._size(edge.asset, "diameter", self._units.diameter, DIAMETER)
        if diameter > 0 and not USUAL_DIAMETERS[0] <= diameter <= USUAL_DIAMETERS[1]:
            message = (
                f"it is {diameter * 1000:g} mm; if the unit is wrong, give a scale in a mapping"
            )
            self._report.warn(edge, "diameter", message)
        return diameter

    def _description(self, asset: Asset) -> str:
        words = " ".join(asset.values.get("description", "").split())
        text = "".join(filter(str.isprintable, words))
        if len(text) > LONGEST_DESCRIPTION:
            self._report.note(asset, "description", f"cut to {LONGEST_DESCRIPTION} characters")
        return text[:LONGEST_DESCRIPTION].rstrip()

    def _pattern(self, asset: Asset) -> str | None:
        name: str | None = asset.values.get("pattern")
        if name is None or name in (self._patterns or ()):
            return name
        if self._patterns is None:
            message = f"{name!r} is not applied; define it in a file given with --operations"
            self._report.warn(asset, "pattern", message)
        else:
            self._report.refuse(
                asset, f"its pattern {name!r} is not in the operations", remedy="add it"
            )
        return None

    def _curve(self, asset: Asset, name: str, use: str) -> Curve | None:
        if name not in asset.values:
            return None
        x_size, y_size = self._units.curve(use)
        points = tuple((x * x_size, y * y_size) for x, y in asset.values[name])
        curve = Curve(self._curve_names.new(asset.id, _CURVE_ENDINGS[use]), points)
        if curve.id != asset.id + _CURVE_ENDINGS[use]:
            self._report.note(asset, "id", f"its curve is named {curve.id}, to be short and unique")
        return curve

    def _tank(self, asset: Asset, elevation: float) -> Tank:
        values, length = asset.values, self._units.length
        curve = self._curve(asset, "volume_curve", "volume")
        lowest, highest = (curve.points[0][0], curve.points[-1][0]) if curve else (0.0, TANK_DEPTH)
        low = self._value(asset, "min_level", length, lowest)
        high = self._size(
            asset, "max_level", length, max(highest, values.get("initial_level", 0) * length)
        )
        initial = self._value(asset, "initial_level", length, (low + high) / 2)
        volume = curve.points[-1][1] if curve else values.get("volume", 0) * self._units.volume
        fitting = math.sqrt(4 * volume / (math.pi * high)) if min(volume, high) > 0 else None
        return Tank(
            id=asset.id,
            elevation=elevation,
            initial_level=initial,
            min_level=low,
            max_level=high,
            diameter=self._size(asset, "diameter", length, fitting or TANK_DIAMETER),
            min_volume=values.get("min_volume", 0.0) * self._units.volume,
            volume_curve=curve,
            can_overflow=values.get("overflow") == "yes",
            description=self._description(asset),
        )

    def _pipe(self, edge: Edge) -> Pipe:
        asset, values, units = edge.asset, edge.asset.values, self._units
        if values.get("length"):
            length = values["length"] * units.length * edge.share
            length = length or SHORTEST  # Two branches may meet a main at one point.
        elif edge.length or asset.kind == "valve" or edge.line:
            length = max(round(edge.length, 3), SHORTEST)
            self._report.note(edge, "length", f"{length / units.length:.6g} is taken from the map")
        else:
            length = SHORTEST
            self._report.warn(edge, "length", f"none is given or drawn, so {SHORTEST} m is used")
        size, usual = units.roughness(self._headloss), ROUGHNESS[self._headloss]
        is_smooth = self._headloss == "D-W" and values.get("roughness") == 0
        roughness = 0.0 if is_smooth else self._size(asset, "roughness", size, usual)
        if self._headloss == "H-W" and 0 < roughness < MIN_HAZEN_WILLIAMS:
            message = f'{roughness:g} is no Hazen-Williams C; set headloss = "D-W" in a mapping'
            self._report.warn(edge, "roughness", message)
        pipe = Pipe(
            id=edge.id,
            start=edge.start.id,
            end=edge.end.id,
            length=length,
            diameter=self._diameter(edge),
            roughness=roughness,
        )
        if edge.id != asset.id:  # Only the first piece of a split pipe has what follows.
            return pipe
        is_closed = values.get("status") == "closed"
        is_one_way = not is_closed and (values.get("status") == "cv" or asset.kind == "valve")
        return replace(
            pipe,
            minor_loss=values.get("minor_loss", 0.0),
            status=Status.CLOSED if is_closed else Status.OPEN,
            check_valve=is_one_way,
            description=self._description(asset),
        )

    def _pump(self, edge: Edge) -> Pump:
        asset, values = edge.asset, edge.asset.values
        curve = self._curve(asset, "pump_curve", "head")
        power = values.get("power", 0.0) * self._units.power or None
        if curve and power:
            power = None
            self._report.note(edge, "power", "it has a curve too, which is used in its place")
        elif not curve and not power:
            power = POWER
            message = f"it has neither power nor pump_curve, so {POWER / 1000:g} kW is used"
            self._report.warn(edge, "power", message)
        if "status" not in values:
            self._report.note(edge, "status", "none is given, so it is Open (On)")
        elif values["status"] == "cv":
            self._report.refuse(edge, "a pump's status cannot be CV", remedy="write Open or Closed")
        return Pump(
            id=edge.id,
            start=edge.start.id,
            end=edge.end.id,
            head_curve=curve,
            power=power,
            speed=values.get("speed", 1.0),
            pattern=self._pattern(asset),
            status=Status.CLOSED if values.get("status") == "closed" else Status.OPEN,
            description=self._description(asset),
        )

    def _valve(self, edge: Edge) -> Valve:
        asset, values = edge.asset, edge.asset.values
        kind = ValveKind(values.get("valve_type", "TCV"))
        if "valve_type" not in values:
            say = self._report.warn if values.get("setting") else self._report.note
            say(edge, "valve", "it has no valve_type, so it is a plain valve (TCV)")
        beside = (e.asset.values.get("diameter", 0) for e in (*edge.start.edges, *edge.end.edges))
        if not values.get("diameter") and (widest := max(beside)):
            values["diameter"] = widest
            self._report.note(edge, "diameter", f"none is given, so its pipes' {widest:g} is used")
        has_curve = kind in (ValveKind.GPV, ValveKind.PCV)
        valve = Valve(
            id=edge.id,
            start=edge.start.id,
            end=edge.end.id,
            diameter=self._diameter(edge),
            kind=kind,
            setting=values.get("setting", 0.0) * self._units.setting(kind),
            minor_loss=values.get("minor_loss", 0.0),
            curve=self._curve(asset, "valve_curve", kind) if has_curve else None,
            status=Status(values.get("status", "active")),
            description=self._description(asset),
        )
        if valve.status is Status.ACTIVE and "setting" not in values and kind is not ValveKind.GPV:
            if kind is not ValveKind.TCV:
                self._report.warn(edge, "setting", f"this {kind} has none, so it is left wide open")
            return replace(valve, status=Status.OPEN)
        if valve.status is Status.OPEN and values.get("setting"):
            message = "Open means wide open, whatever its setting; write Active to have it regulate"
            self._report.warn(edge, "setting", message)
        return valve
