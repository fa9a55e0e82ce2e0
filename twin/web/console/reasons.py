"""The model's controls and rules in plain words, for those who do not read EPANET."""

from collections.abc import Mapping
from typing import NamedTuple

from solver import HOUR, Control, Model, Premise, Rule, Status, Variable, describe

_RELATIONS = {
    "=": "",
    "<>": "not ",
    "<": "below ",
    "<=": "at most ",
    ">": "above ",
    ">=": "at least ",
}
_OF_TIME = _RELATIONS | {"<": "before ", "<=": "not past ", ">": "past ", ">=": "not before "}
_SETTINGS = {"PRV": "pressure", "PSV": "pressure", "PBV": "pressure", "FCV": "flow"}


class Unit(NamedTuple):
    name: str
    size: float  # In SI.


def plain_reasons(model: Model, units: Mapping[str, Unit]) -> dict[str, str]:
    """Return each control in plain words, by the text that the journal gives as a cause."""
    reasons = {describe(model, each): _of_control(model, each, units) for each in model.controls}
    reasons |= {describe(model, rule): _of_rule(model, rule, units) for rule in model.rules}
    return reasons | {
        describe(model, pump): f"It follows the speed pattern {pump.pattern}"
        for pump in model.pumps.values()
        if pump.pattern
    }


def _of_control(model: Model, control: Control, units: Mapping[str, Unit]) -> str:
    if control.trigger == "clocktime":
        return f"It is set for {_clock(control.value)} each day"
    if control.node is None:
        return f"It is set for {_clock(control.value)} on the model's clock"
    measure = "pressure" if control.node in model.junctions else "level"
    return f"{control.node} {measure} is {control.trigger} {_amount(control.value, units[measure])}"


def _of_rule(model: Model, rule: Rule, units: Mapping[str, Unit]) -> str:
    groups = (" or ".join(_of_premise(model, each, units) for each in g) for g in rule.premises)
    conditions = ", and ".join(groups)
    # Such a rule acts when its conditions fail, too, so they must not be stated as facts.
    if rule.else_actions:
        return f"Rule {rule.id} decides by whether {conditions}"
    return f"Rule {rule.id}: {conditions}"


def _of_premise(model: Model, premise: Premise, units: Mapping[str, Unit]) -> str:
    element, variable, value = premise.node or premise.link, premise.variable, premise.value
    if isinstance(value, Status):
        words = {Status.OPEN: "running", Status.CLOSED: "stopped"} if element in model.pumps else {}
        return f"{element} is {_RELATIONS[premise.relation]}{words.get(value, value)}"
    if variable in (Variable.TIME, Variable.CLOCKTIME):
        subject = "the model's clock" if variable is Variable.TIME else "the time"
        return f"{subject} is {_OF_TIME[premise.relation]}{_clock(value)}"
    setting = valve.kind if (valve := model.valves.get(element or "")) else ""
    name, unit = {
        "demand": ("demand", units["flow"]),
        "head": ("head", units["length"]),
        "filltime": ("time to fill", Unit("h", HOUR)),
        "draintime": ("time to drain", Unit("h", HOUR)),
        "setting": ("setting", units.get(_SETTINGS.get(setting, ""), Unit("", 1.0))),
    }.get(variable) or (variable, units[variable])
    return f"{element or 'total'} {name} is {_RELATIONS[premise.relation]}{_amount(value, unit)}"


def _amount(value: float, unit: Unit) -> str:
    return f"{round(value / unit.size, 2):g} {unit.name}".strip()


def _clock(seconds: float) -> str:
    """Return hours and minutes. The hours do not wrap at 24, since the model's clock runs on."""
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours:02}:{minutes:02}"
