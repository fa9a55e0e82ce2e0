"""Writes a Model as an .inp file that EPANET opens."""

from collections import defaultdict
from os import PathLike
from pathlib import Path

from solver.inp.controls import setting_size
from solver.inp.settings import MIN_PRESSURE_RANGE
from solver.inp.spelling import clock, describe, rule_lines, word
from solver.inp.text import HYDRAULIC_SECTIONS, KEPT_SECTIONS
from solver.model import Curve, Junction, Model, Pipe, Pump, Reservoir, Status, Tank, Valve

FACTORS_A_LINE = 6  # EPANET writes this many of a pattern's multipliers on each line.


def write_inp(model: Model, path: str | PathLike[str]) -> None:
    """Write a model as an EPANET .inp file, in the model's own units and encoding."""
    Path(path).write_bytes(_Writer(model).text().encode(model.encoding))


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model, self.units = model, model.units
        self.lines: dict[str, list[str]] = defaultdict(list)
        self.comments = dict(model.comments)
        self.curves: set[str] = set()

    def text(self) -> str:
        model = self.model
        for section in HYDRAULIC_SECTIONS:
            self._comments(section, "")
        self._nodes_and_links()
        for name, factors in model.patterns.items():
            for first in range(0, len(factors), FACTORS_A_LINE):
                self._row("PATTERNS", name, *factors[first : first + FACTORS_A_LINE])
        for index, control in enumerate(model.controls):
            self._comments("CONTROLS", str(index))
            self.lines["CONTROLS"].append(describe(model, control) + _note(control.description))
        for rule in model.rules:
            self._comments("RULES", rule.id)
            self.lines["RULES"] += [*rule_lines(model, rule), ""]
        self._energy()
        self._times()
        self._options()
        for name, point in model.coordinates.items():
            self._row("COORDINATES", name, *point)
        for name, points in model.vertices.items():
            for point in points:
                self._row("VERTICES", name, *point)
        for section, lines in model.kept_lines.items():
            self.lines[section] += lines
        # EPANET wants an element defined before it is mentioned, so the order of these matters.
        sources_and_links = list(dict.fromkeys(map(_section, self._elements())))
        order = dict.fromkeys(
            ["JUNCTIONS", *sources_and_links, *HYDRAULIC_SECTIONS, *KEPT_SECTIONS]
        )
        parts = [f"[TITLE]\n{model.title}\n"]
        parts += [f"[{s}]\n" + "\n".join(self.lines[s]) + "\n" for s in order if self.lines[s]]
        return "\n".join([*parts, "[END]\n"])

    def _elements(self) -> list[object]:
        return [*self.model.nodes.values(), *self.model.links.values()]

    def _comments(self, section: str, name: str) -> None:
        self.lines[section] += [f";{line}" for line in self.comments.pop((section, name), ())]

    def _row(self, section: str, name: str, *values: str | float | None, note: str = "") -> None:
        self._comments(section, name)
        words = (word(value).ljust(11) for value in (name, *values) if value is not None)
        self.lines[section].append(" ".join(words).rstrip(" ") + _note(note))

    def _curve(self, curve: Curve | None, use: str) -> str | None:
        """Write a curve's points unless they have been written, and return its id."""
        if curve and curve.id not in self.curves:
            self.curves.add(curve.id)
            x_size, y_size = self.units.curve(use)
            for x, y in curve.points:
                self._row("CURVES", curve.id, x / x_size, y / y_size)
        return curve.id if curve else None

    def _nodes_and_links(self) -> None:
        for element in self._elements():
            match element:
                case Junction():
                    self._junction(element)
                case Reservoir(name, head, pattern, note):
                    self._row("RESERVOIRS", name, head / self.units.length, pattern, note=note)
                case Tank():
                    self._tank(element)
                case Pipe():
                    self._pipe(element)
                case Pump():
                    self._pump(element)
                case Valve():
                    self._valve(element)

    def _junction(self, junction: Junction) -> None:
        units, name = self.units, junction.id
        rows = [(d.base / units.flow, d.pattern, d.category) for d in junction.demands]
        is_simple = len(rows) == 1 and not rows[0][2] and any(rows[0])
        inline = rows.pop()[:2] if is_simple else ()
        elevation = junction.elevation / units.length
        self._row("JUNCTIONS", name, elevation, *inline, note=junction.description)
        for base, pattern, category in rows:
            self._row("DEMANDS", name, base, pattern, note=category)
        if junction.emitter:
            size = units.flow / units.emitter_pressure**self.model.options.emitter_exponent
            self._row("EMITTERS", name, junction.emitter / size)

    def _tank(self, tank: Tank) -> None:
        lengths = tank.elevation, tank.initial_level, tank.min_level, tank.max_level, tank.diameter
        curve = self._curve(tank.volume_curve, "volume")
        self._row(
            "TANKS",
            tank.id,
            *(length / self.units.length for length in lengths),
            tank.min_volume / self.units.volume,
            *((curve or "*", "YES") if tank.can_overflow else (curve,)),
            note=tank.description,
        )

    def _pipe(self, pipe: Pipe) -> None:
        units = self.units
        self._row(
            "PIPES",
            pipe.id,
            pipe.start,
            pipe.end,
            pipe.length / units.length,
            pipe.diameter / units.diameter,
            pipe.roughness / units.roughness(self.model.options.headloss),
            pipe.minor_loss,
            "CV" if pipe.check_valve else pipe.status.name,
            note=pipe.description,
        )
        if pipe.leak_area or pipe.leak_expansion:
            area, expansion = pipe.leak_area, pipe.leak_expansion
            self._row("LEAKAGE", pipe.id, area / units.leak_area, expansion / units.leak_area)

    def _pump(self, pump: Pump) -> None:
        properties = {
            "HEAD": self._curve(pump.head_curve, "head"),
            "POWER": pump.power and pump.power / self.units.power,
            "SPEED": None if pump.speed == 1 else pump.speed,
            "PATTERN": pump.pattern,
        }
        words = [part for pair in properties.items() if pair[1] is not None for part in pair]
        self._row("PUMPS", pump.id, pump.start, pump.end, *words, note=pump.description)
        if pump.status is Status.CLOSED:
            self._row("STATUS", pump.id, "CLOSED")

    def _valve(self, valve: Valve) -> None:
        curve = self._curve(valve.curve, valve.kind)
        setting = valve.setting / setting_size(self.model, valve.id)
        loss = valve.minor_loss
        self._row(
            "VALVES",
            valve.id,
            valve.start,
            valve.end,
            valve.diameter / self.units.diameter,
            valve.kind,
            *((curve, loss) if valve.kind == "GPV" else (setting, loss, curve)),
            note=valve.description,
        )
        if valve.status is not Status.ACTIVE:
            self._row("STATUS", valve.id, valve.status.name)

    def _settings(self, section: str, settings: dict[str, str | float | None]) -> None:
        given = {name: value for name, value in settings.items() if value is not None}
        self.lines[section] += [f"{name:20} {word(value)}" for name, value in given.items()]

    def _energy(self) -> None:
        energy = self.model.energy
        settings: dict[str, str | float | None] = {
            "Global Efficiency": energy.efficiency,
            "Global Price": energy.price,
            "Global Pattern": energy.price_pattern,
            "Demand Charge": energy.demand_charge,
        }
        for pump in self.model.pumps.values():
            name = f"Pump {word(pump.id)}"
            settings[f"{name} Efficiency"] = self._curve(pump.efficiency_curve, "efficiency")
            settings |= {f"{name} Price": pump.price, f"{name} Pattern": pump.price_pattern}
        self._settings("ENERGY", settings)

    def _times(self) -> None:
        times = self.model.times
        seconds = {
            "Duration": times.duration,
            "Hydraulic Timestep": times.hydraulic_step,
            "Pattern Timestep": times.pattern_step,
            "Pattern Start": times.pattern_start,
            "Report Timestep": times.report_step,
            "Report Start": times.report_start,
            "Rule Timestep": times.rule_step,
            "Start ClockTime": times.start_clocktime,
        }
        self._settings("TIMES", {name: clock(s) for name, s in seconds.items() if s is not None})

    def _options(self) -> None:
        options, units = self.model.options, self.units
        usual_pressure = "METERS" if units.metric else "PSI"
        minimum = options.minimum_pressure / units.pressure
        required = options.required_pressure / units.pressure
        has_range = options.pressure_driven or minimum or round(required, 9) > MIN_PRESSURE_RANGE
        # What EPANET 2.2 does not know is written only when it is needed.
        settings: dict[str, str | float | None] = {
            "Units": units.flow_name,
            "Pressure": None if units.pressure_name == usual_pressure else units.pressure_name,
            "Headloss": options.headloss,
            "Specific Gravity": options.specific_gravity,
            "Viscosity": options.viscosity,
            "Pattern": options.default_pattern,
            "Demand Multiplier": options.demand_multiplier,
            "Demand Model": "PDA" if options.pressure_driven else "DDA",
            "Minimum Pressure": minimum if has_range else None,
            "Required Pressure": required if has_range else None,
            "Pressure Exponent": options.pressure_exponent,
            "Emitter Exponent": options.emitter_exponent,
            "Backflow Allowed": None if options.emitter_backflow else "NO",
            "Trials": options.trials,
            "Accuracy": options.accuracy,
            "HeadError": options.head_error / units.length,
            "FlowChange": options.flow_change / units.flow,
            "CheckFreq": options.check_frequency,
            "MaxCheck": options.max_check,
            "DampLimit": options.damp_limit,
        }
        self._settings("OPTIONS", settings)


def _section(element: object) -> str:
    return f"{type(element).__name__.upper()}S"


def _note(text: str) -> str:
    return " ;" + text.replace("\r", " ").replace("\n", " ") if text else ""
