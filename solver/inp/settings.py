"""Reads [OPTIONS] and [TIMES]."""

from typing import Any

from solver.inp.text import NO_BREAK, InpRow, RowError, Sections
from solver.model import Options, Times
from solver.units import DAY, FLOWS, METRIC_FLOWS, PRESSURES, WATER_VISCOSITY, Units

# A setting is known by how its words begin. None marks one that is only kept for writing back.
Names = dict[tuple[str, ...], str | None]
OPTION_NAMES: Names = {
    ("UNIT",): "flow_name",
    ("PRES", "EXP"): "pressure_exponent",
    ("PRES",): "pressure_name",
    ("HEADL",): "headloss",
    ("SPEC", ""): "specific_gravity",
    ("VISC",): "viscosity",
    ("PATT",): "default_pattern",
    ("DEMA", "MODEL"): "pressure_driven",
    ("DEMA", ""): "demand_multiplier",
    ("MINI", ""): "minimum_pressure",
    ("REQ", ""): "required_pressure",
    ("EMIT", "BACK"): "emitter_backflow",
    ("EMIT", ""): "emitter_exponent",
    ("BACK", ""): "emitter_backflow",
    ("TRIAL",): "trials",
    ("ACCU",): "accuracy",
    ("HEADERROR",): "head_error",
    ("FLOWCHANGE",): "flow_change",
    ("CHECKFREQ",): "check_frequency",
    ("MAXCHECK",): "max_check",
    ("DAMPLIMIT",): "damp_limit",
    **{(word,): None for word in ("QUAL", "DIFF", "TOLER", "SEGM", "MAP", "VERI", "HYDR")},
    **{(word,): None for word in ("UNBA", "HTOL", "QTOL", "RQTOL")},
}
OPTION_CHOICES: dict[str, dict[str, Any]] = {
    "flow_name": {name: name for name in FLOWS} | {"SI": "LPS"},
    "pressure_name": {name: name for name in PRESSURES} | {"METRES": "METERS"},
    "headloss": {name: name for name in ("H-W", "D-W", "C-M")},
    "pressure_driven": {"DDA": False, "PDA": True},
    "emitter_backflow": {"YES": True, "NO": False},
}
TIME_NAMES: Names = {
    ("DURA",): "duration",
    ("HYDR", ""): "hydraulic_step",
    ("PATT", "TIME"): "pattern_step",
    ("PATT", "STAR"): "pattern_start",
    ("REPO", "TIME"): "report_step",
    ("REPO", "STAR"): "report_start",
    ("RULE", ""): "rule_step",
    ("STAR", ""): "start_clocktime",
    **{(word,): None for word in ("QUAL", "STAT", "MINI")},
}
# By EPANET's default, the required pressure is this far above the minimum, in the file's units.
MIN_PRESSURE_RANGE = 0.1
LARGEST_KINEMATIC_VISCOSITY = 1e-3  # As in EPANET, a larger number is relative to water.


def read_options(sections: Sections) -> tuple[Options, Units]:
    given: dict[str, Any] = {}

    def read(row: InpRow) -> None:
        name, index = _setting(row, OPTION_NAMES)
        if name and NO_BREAK in "".join(row.words[:index]):
            row.refuse_no_break()
        if name is None:
            sections.kept["OPTIONS"].append(row.text)
        elif index >= len(row.words):
            return  # Editors write the name of a setting that is left blank.
        elif name in OPTION_CHOICES:
            given[name] = row.choice(index, "value", OPTION_CHOICES[name])
        elif name == "default_pattern":
            given[name] = row.words[index]
        elif name in ("trials", "check_frequency", "max_check"):
            given[name] = int(row.number(index, "value"))
        else:
            given[name] = row.number(index, "value")
            if name == "specific_gravity" and given[name] <= 0:
                raise RowError("the specific gravity must be above 0", remedy="water's is 1")

    sections.each("OPTIONS", read)
    sections.stop_if_wrong()
    flow = given.pop("flow_name", "GPM")
    pressure = given.pop("pressure_name", "METERS" if flow in METRIC_FLOWS else "PSI")
    units = Units(flow, pressure, given.get("specific_gravity", 1.0))
    given.setdefault("required_pressure", given.get("minimum_pressure", 0) + MIN_PRESSURE_RANGE)
    sizes = {"minimum_pressure": units.pressure, "required_pressure": units.pressure}
    sizes |= {"head_error": units.length, "flow_change": units.flow}
    if given.get("viscosity", 1) <= LARGEST_KINEMATIC_VISCOSITY:
        sizes["viscosity"] = units.length**2 / WATER_VISCOSITY
    given |= {name: given[name] * size for name, size in sizes.items() if name in given}
    return Options(**given), units


def read_times(sections: Sections) -> Times:
    given: dict[str, int] = {}

    def read(row: InpRow) -> None:
        name, index = _setting(row, TIME_NAMES)
        if name is None:
            sections.kept["TIMES"].append(row.text)
            return
        seconds = row.seconds(index)
        if seconds or not name.endswith("_step"):  # A step of 0 asks for the default.
            given[name] = seconds % DAY if name == "start_clocktime" else seconds
        elif name == "report_step":
            given[name] = 0

    sections.each("TIMES", read)
    if given.get("report_step") == 0:
        given["report_step"] = given.get("pattern_step", Times().pattern_step)
    return Times(**given)


def _setting(row: InpRow, names: Names) -> tuple[str | None, int]:
    """Return the name of the setting that a row gives, and the index of its value."""
    words = [word.upper() for word in row.words] + [""]
    for beginnings, name in names.items():
        if all(map(str.startswith, words, beginnings)):
            # "Start 6 AM" leaves out the second word of its name.
            is_short = len(beginnings) == 2 and words[1][:1].isdigit()
            return name, len(beginnings) - is_short
    raise RowError(
        "this setting is not known", remedy="correct its name, or make it a comment with ';'"
    )
