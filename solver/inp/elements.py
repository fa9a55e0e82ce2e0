"""Reads the sections that define nodes and links."""

from dataclasses import replace
from typing import Any

from solver.inp.text import NO_BREAK, InpRow, RowError, Sections, as_number
from solver.model import (
    Curve,
    Demand,
    EnergyOptions,
    Junction,
    Link,
    Node,
    Options,
    Pipe,
    Pump,
    Reservoir,
    Status,
    Tank,
    Valve,
    ValveKind,
)
from solver.units import Units

STATUSES = {status.name: status for status in Status}
PIPE_STATUSES = {"OPEN": (Status.OPEN, False), "CLOSED": (Status.CLOSED, False)}
PIPE_STATUSES["CV"] = (Status.OPEN, True)
PUMP_KEYWORDS = {word: word for word in ("HEAD", "POWER", "SPEED")} | {"PATT": "PATTERN"}
ENERGY_SCOPES = {"GLOB": "global", "PUMP": "pump", "DEMA": "demand_charge"}
ENERGY_KEYWORDS = {"PRICE": "price", "PATT": "price_pattern", "EFFI": "efficiency"}


class ElementReader:
    """This builds elements from their own rows, and then amends them from the other sections."""

    def __init__(self, sections: Sections, options: Options, units: Units) -> None:
        self.sections, self.options, self.units = sections, options, units
        self.nodes: dict[str, Node] = {}
        self.links: dict[str, Link] = {}
        self.patterns: dict[str, list[float]] = {}
        self.energy = EnergyOptions()
        self._points: dict[str, list[tuple[float, float]]] = {}
        self._used_curves: set[str] = set()
        self._has_demand_rows: set[str] = set()

    def read(self) -> None:
        # Each stage needs the one before it whole, or one mistake would be reported many times.
        stages = [
            {"PATTERNS": self._pattern, "CURVES": self._curve_point},
            {"JUNCTIONS": self._junction, "RESERVOIRS": self._source, "TANKS": self._source},
            {"PIPES": self._pipe, "PUMPS": self._pump, "VALVES": self._valve},
            {"DEMANDS": self._demand, "EMITTERS": self._emitter, "LEAKAGE": self._leakage}
            | {"STATUS": self._status, "ENERGY": self._energy},
        ]
        for readers in stages:
            for section in sorted(readers, key=self._first_line):
                self.sections.each(section, readers[section])
            self.sections.stop_if_wrong()
        unused = [r for r in self.sections.rows["CURVES"] if r.words[0] not in self._used_curves]
        for row in unused:
            self.sections.kept["CURVES"] += [*(f";{c}" for c in row.comments_above), row.text]
            row.comments_above = ()

    def _first_line(self, section: str) -> int:
        """Return a key that puts sections in the file's order, but with junctions first."""
        rows = self.sections.rows[section]
        return rows[0].line if rows and section != "JUNCTIONS" else 0

    def _pattern(self, row: InpRow) -> None:
        if NO_BREAK in row.words[0] and as_number(row.words[0].split(NO_BREAK)[-1]) is not None:
            row.refuse_no_break()
        factors = [row.number(index, "multiplier") for index in range(1, len(row.words))]
        self.patterns.setdefault(row.words[0], []).extend(factors)

    def _curve_point(self, row: InpRow) -> None:
        point = row.number(1, "x value"), row.number(2, "y value")
        self._points.setdefault(row.words[0], []).append(point)

    def _curve(self, row: InpRow, index: int, use: str) -> Curve:
        name = row.reference(index, "curve", self._points)
        self._used_curves.add(name)
        x_size, y_size = self.units.curve(use)
        return Curve(name, tuple((x * x_size, y * y_size) for x, y in self._points[name]))

    def _optional_pattern(self, row: InpRow, index: int) -> str | None:
        return row.reference(index, "pattern", self.patterns) if row.optional(index) else None

    def _junction(self, row: InpRow) -> None:
        elevation = row.number(1, "elevation", 0.0) * self.units.length
        base, pattern = row.number(2, "demand", 0.0), self._optional_pattern(row, 3)
        demands = (Demand(base * self.units.flow, pattern),) if base or pattern else ()
        _add(self.nodes, Junction(row.words[0], elevation, demands, description=row.comment))

    def _source(self, row: InpRow) -> None:
        """Read a tank or a reservoir.

        Either section may hold either, and the columns tell which.
        """
        name, length = row.words[0], self.units.length
        bottom = row.number(1, "head or elevation") * length
        if len(row.words) <= 3:
            _add(self.nodes, Reservoir(name, bottom, self._optional_pattern(row, 2), row.comment))
            return
        names = ("initial level", "minimum level", "maximum level", "diameter")
        initial, low, high, diameter = (row.number(i, n) * length for i, n in enumerate(names, 2))
        if diameter == 0:  # EPANET takes this for a fixed head, with a volume curve or without.
            _add(self.nodes, Reservoir(name, bottom + initial, description=row.comment))
            return
        curve = self._curve(row, 7, "volume") if row.optional(7) else None
        volume = row.number(6, "minimum volume", 0.0) * self.units.volume
        spills = len(row.words) > 8 and row.choice(8, "overflow", {"YES": True, "NO": False})
        tank = Tank(
            id=name,
            elevation=bottom,
            initial_level=initial,
            min_level=low,
            max_level=high,
            diameter=diameter,
            min_volume=volume,
            volume_curve=curve,
            can_overflow=spills,
            description=row.comment,
        )
        _add(self.nodes, tank)

    def _ends(self, row: InpRow) -> tuple[str, str, str]:
        start = row.reference(1, "start node", self.nodes)
        return row.words[0], start, row.reference(2, "end node", self.nodes)

    def _pipe(self, row: InpRow) -> None:
        ends, units = self._ends(row), self.units
        has_minor_loss = len(row.words) > 7 or (len(row.words) == 7 and not row.words[6].isalpha())
        column = 6 + has_minor_loss
        status, check_valve = PIPE_STATUSES["OPEN"]
        if column < len(row.words):
            word = row.words[column].upper()
            status, check_valve = PIPE_STATUSES.get(word) or row.choice(
                column, "status", PIPE_STATUSES
            )
        pipe = Pipe(
            *ends,
            length=row.number(3, "length") * units.length,
            diameter=row.number(4, "diameter") * units.diameter,
            roughness=row.number(5, "roughness") * units.roughness(self.options.headloss),
            minor_loss=row.number(6, "minor loss") if has_minor_loss else 0.0,
            status=status,
            check_valve=check_valve,
            description=row.comment,
        )
        _add(self.links, pipe)

    def _pump(self, row: InpRow) -> None:
        pump = Pump(*self._ends(row), description=row.comment)
        for index in range(3, len(row.words), 2):
            match row.choice(index, "keyword", PUMP_KEYWORDS):
                case "HEAD":
                    pump = replace(pump, head_curve=self._curve(row, index + 1, "head"))
                case "POWER":
                    pump = replace(pump, power=row.number(index + 1, "power") * self.units.power)
                case "SPEED":
                    pump = replace(pump, speed=row.number(index + 1, "speed"))
                case _:
                    pump = replace(pump, pattern=row.reference(index + 1, "pattern", self.patterns))
        _add(self.links, pump)

    def _valve(self, row: InpRow) -> None:
        ends, diameter = self._ends(row), row.number(3, "diameter") * self.units.diameter
        kind = row.choice(4, "valve type", {kind.name: kind for kind in ValveKind})
        curve: Curve | None
        if kind is ValveKind.GPV:
            setting, curve = 0.0, self._curve(row, 5, kind)
        else:
            setting = row.number(5, "setting") * self.units.setting(kind)
            curve = self._curve(row, 7, kind) if kind is ValveKind.PCV and row.optional(7) else None
        minor_loss = row.number(6, "minor loss", 0.0)
        valve = Valve(
            *ends,
            diameter=diameter,
            kind=kind,
            setting=setting,
            minor_loss=minor_loss,
            curve=curve,
            description=row.comment,
        )
        _add(self.links, valve)

    def _demand(self, row: InpRow) -> None:
        node = self.nodes[row.reference(0, "junction", self.nodes)]
        base = row.number(1, "demand") * self.units.flow
        demand = Demand(base, self._optional_pattern(row, 2), row.comment)
        if isinstance(node, Junction):  # EPANET passes over a demand at a tank or reservoir.
            earlier = node.demands if node.id in self._has_demand_rows else ()
            self._has_demand_rows.add(node.id)
            self.nodes[node.id] = replace(node, demands=(*earlier, demand))

    def _emitter(self, row: InpRow) -> None:
        node = self.nodes[row.reference(0, "junction", self.nodes)]
        size = self.units.flow / self.units.emitter_pressure**self.options.emitter_exponent
        if isinstance(node, Junction):
            self.nodes[node.id] = replace(node, emitter=row.number(1, "coefficient") * size)

    def _leakage(self, row: InpRow) -> None:
        link = self.links[row.reference(0, "pipe", self.links)]
        area = row.number(1, "leak area") * self.units.leak_area
        expansion = row.number(2, "leak expansion") * self.units.leak_area
        if isinstance(link, Pipe):
            self.links[link.id] = replace(link, leak_area=area, leak_expansion=expansion)

    def _status(self, row: InpRow) -> None:
        if len(row.words) > 2:  # It gives a range of ids, compared as numbers if both ends are.
            first, last, status = row.words[:3]
            key: Any = _whole_number if first.isdecimal() and last.isdecimal() else str
            for name in self.links:
                if key(first) <= key(name) <= key(last):
                    self._set_status(replace(row, words=[name, status]))
        else:
            self._set_status(row)

    def _set_status(self, row: InpRow) -> None:
        link = self.links[row.reference(0, "link", self.links)]
        if isinstance(link, Pipe) and link.check_valve:
            raise RowError("a check valve sets its own status", remedy="remove this row")
        is_status = as_number(row.word(1, "status or setting")) is None
        setting = None if is_status else row.number(1, "setting")
        changes: dict[str, Any]
        if setting is None:
            status = row.choice(1, "status", STATUSES)
            changes = {"status": status if isinstance(link, Valve) else _open_unless_closed(status)}
            if isinstance(link, Pump) and status is Status.OPEN:
                changes["speed"] = 1.0
        elif isinstance(link, Valve):
            if link.kind is ValveKind.GPV:
                raise RowError("a GPV has a curve, not a setting", remedy="write OPEN or CLOSED")
            changes = {"status": Status.ACTIVE, "setting": setting * self.units.setting(link.kind)}
        elif isinstance(link, Pump):
            changes = {"status": Status.OPEN if setting else Status.CLOSED, "speed": setting}
        else:
            changes = {}  # EPANET passes over a number for a pipe.
        self.links[link.id] = replace(link, **changes)

    def _energy(self, row: InpRow) -> None:
        scope = row.choice(0, "keyword", ENERGY_SCOPES)
        if scope == "demand_charge":
            self.energy = replace(self.energy, demand_charge=row.number(2, "demand charge"))
            return
        index = 1 if scope == "global" else 2
        name = row.choice(index, "keyword", ENERGY_KEYWORDS)
        value: Any
        if name == "price_pattern":
            value = row.reference(index + 1, "pattern", self.patterns)
        elif name == "efficiency" and scope == "pump":
            name, value = "efficiency_curve", self._curve(row, index + 1, "efficiency")
        else:
            value = row.number(index + 1, name)
        if scope == "global":
            self.energy = replace(self.energy, **{name: value})
            return
        pump = self.links[row.reference(1, "pump", self.links)]
        if not isinstance(pump, Pump):
            raise RowError(f"'{pump.id}' is not a pump", remedy="name one from [PUMPS]")
        self.links[pump.id] = replace(pump, **{name: value})


def _whole_number(name: str) -> float:
    return float(name) if name.isdecimal() else -1.0


def _open_unless_closed(status: Status) -> Status:
    return Status.CLOSED if status is Status.CLOSED else Status.OPEN


def _add(elements: dict[str, Any], element: Node | Link) -> None:
    if elements.setdefault(element.id, element) is not element:
        raise RowError("this id is used twice", remedy="rename one of the two")
