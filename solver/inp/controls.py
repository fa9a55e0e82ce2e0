"""Reads [CONTROLS] and [RULES]."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from solver.errors import Problem
from solver.inp.elements import STATUSES
from solver.inp.text import InpRow, RowError, Sections, as_number
from solver.model import (
    Action,
    Control,
    Junction,
    Link,
    LinkState,
    Model,
    Pipe,
    Premise,
    Pump,
    Relation,
    Rule,
    Status,
    Valve,
    ValveKind,
    Variable,
)
from solver.units import DAY, HOUR

Trigger = Literal["above", "below", "time", "clocktime"]
LEVEL_TRIGGERS: dict[str, Trigger] = {"ABOVE": "above", "BELOW": "below"}
TIME_TRIGGERS: dict[str, Trigger] = {"TIME": "time", "CLOCKTIME": "clocktime"}
RELATIONS: dict[str, Relation] = {
    "=": "=", "<>": "<>", "<": "<", "<=": "<=", ">": ">", ">=": ">=",
    "IS": "=", "NOT": "<>", "BELOW": "<", "ABOVE": ">",
}  # fmt: skip
OBJECTS = {
    **dict.fromkeys(("NODE", "JUNC", "RESER", "TANK"), "node"),
    **dict.fromkeys(("LINK", "PIPE", "PUMP", "VALVE"), "link"),
    "SYSTEM": "system",
}
VARIABLES: dict[str, Mapping[str, Variable]] = {
    kind: {name: Variable[name] for name in names.split()}
    for kind, names in {
        "node": "DEMAND HEAD LEVEL PRESSURE FILLTIME DRAINTIME",
        "link": "FLOW STATUS SETTING",
        "system": "DEMAND TIME CLOCKTIME",
    }.items()
}
VARIABLES["node"] = {**VARIABLES["node"], "GRADE": Variable.HEAD}

# For each part of a rule, these are the words that may open its next line.
NEXT_CLAUSES = {
    "": ("RULE",),
    "RULE": ("IF",),
    "IF": ("AND", "OR", "THEN"),
    "THEN": ("AND", "ELSE", "PRIORITY", "DISABLED", "RULE"),
    "ELSE": ("AND", "PRIORITY", "DISABLED", "RULE"),
    "PRIORITY": ("DISABLED", "RULE"),
    "DISABLED": ("PRIORITY", "RULE"),
}


def setting_size(model: Model, link: str) -> float:
    """Return the size in SI of the unit in which the file gives a link's setting."""
    element = model.links[link]
    return model.units.setting(element.kind if isinstance(element, Valve) else None)


def threshold_size(model: Model, node: str) -> float:
    """Return the size of a control's unit: a pressure at a junction, and a level elsewhere."""
    return model.units.pressure if isinstance(model.nodes[node], Junction) else model.units.length


def premise_size(model: Model, variable: Variable, link: str | None) -> float:
    """Return the size in SI of the unit in which the file gives a premise's value."""
    match variable:
        case Variable.DEMAND | Variable.FLOW:
            return model.units.flow
        case Variable.HEAD | Variable.LEVEL:
            return model.units.length
        case Variable.PRESSURE:
            return model.units.pressure
        case Variable.FILLTIME | Variable.DRAINTIME:
            return HOUR
        case Variable.SETTING if link:
            return setting_size(model, link)
    return 1.0


def read_controls(sections: Sections, model: Model) -> tuple[Control, ...]:
    controls: list[Control] = []
    sections.each("CONTROLS", lambda row: controls.append(_control(row, model)))
    return tuple(controls)


def _control(row: InpRow, model: Model) -> Control:
    enabled = row.words[-1].upper() != "DISABLED"
    if not enabled and len(row.words) > 1:
        row = replace(row, words=row.words[:-1])
    link = row.reference(1, "link", model.links)
    state = _link_state(row, 2, model, model.links[link])
    if state == LinkState(Status.ACTIVE):
        raise RowError("a control cannot say ACTIVE", remedy="give the valve's setting instead")
    if row.choice(3, "word after the status", {"AT": True, "IF": False}):
        trigger, node = row.choice(4, "kind of time", TIME_TRIGGERS), None
        value: float = row.seconds(5) % DAY if trigger == "clocktime" else row.seconds(5)
    else:
        node = row.reference(5, "node", model.nodes)
        trigger = row.choice(6, "comparison", LEVEL_TRIGGERS)
        value = row.number(7, "level or pressure") * threshold_size(model, node)
    return Control(
        link=link,
        state=state,
        trigger=trigger,
        value=value,
        node=node,
        enabled=enabled,
        description=row.comment,
    )


def _link_state(row: InpRow, index: int, model: Model, link: Link) -> LinkState:
    if isinstance(link, Pipe) and link.check_valve:
        raise RowError(
            f"'{link.id}' is a check valve and cannot be controlled", remedy="use another link"
        )
    if as_number(row.word(index, "status or setting")) is None:
        status = row.choice(index, "status", STATUSES)
        if status is Status.ACTIVE and not isinstance(link, Valve):
            raise RowError("only a valve can be ACTIVE", remedy="write OPEN, CLOSED or a number")
        return LinkState(status)
    setting = row.number(index, "setting")
    if isinstance(link, Valve):
        if link.kind is ValveKind.GPV:
            raise RowError("a GPV has a curve, not a setting", remedy="write OPEN or CLOSED")
        return LinkState(Status.ACTIVE, setting * setting_size(model, link.id))
    if setting < 0:
        raise RowError(f"the setting {setting:g} is negative", remedy="use 0 to close the link")
    status = Status.OPEN if setting else Status.CLOSED
    return LinkState(status, setting if isinstance(link, Pump) else None)


def read_rules(sections: Sections, model: Model) -> tuple[Rule, ...]:
    reader = _RuleReader(model)
    sections.each("RULES", reader.read)
    if reader.part in ("RULE", "IF"):
        line = sections.rows["RULES"][-1].line
        sections.report(
            Problem(
                "the rule ends without an action",
                remedy="add a THEN line",
                section="RULES",
                element=reader.rules[-1].id,
                line=line,
            )
        )
    return tuple(reader.rules)


class _RuleReader:
    """This reads rules a line at a time. `part` is the clause that it is in."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.rules: list[Rule] = []
        self.part = ""

    def read(self, row: InpRow) -> None:
        clause, expected = row.words[0].upper(), NEXT_CLAUSES[self.part]
        if clause in NEXT_CLAUSES and (self.rules or clause == "RULE"):
            self.part = clause  # Even a misplaced clause counts, so that later lines still read.
        if clause == "RULE":
            self.rules.append(Rule(" ".join(row.words[1:]), (), ()))
            row.word(1, "rule's id")
        if clause not in expected:
            raise RowError("this line is out of place", remedy=f"expected {' or '.join(expected)}")
        self.rules[-1] = self._extended(self.rules[-1], clause, row)

    def _extended(self, rule: Rule, clause: str, row: InpRow) -> Rule:
        match self.part:
            case "IF" if clause == "OR" and rule.premises:
                group = (*rule.premises[-1], self._premise(row))
                return replace(rule, premises=(*rule.premises[:-1], group))
            case "IF":
                return replace(rule, premises=(*rule.premises, (self._premise(row),)))
            case "THEN":
                return replace(rule, then_actions=(*rule.then_actions, self._action(row)))
            case "ELSE":
                return replace(rule, else_actions=(*rule.else_actions, self._action(row)))
            case "PRIORITY":
                return replace(rule, priority=row.number(1, "priority"))
            case "DISABLED":
                return replace(rule, enabled=False)
        return rule

    def _premise(self, row: InpRow) -> Premise:
        model = self.model
        kind = row.choice(1, "object", OBJECTS)
        node = row.reference(2, "node", model.nodes) if kind == "node" else None
        link = row.reference(2, "link", model.links) if kind == "link" else None
        index = 2 if kind == "system" else 3
        variable = row.choice(index, "attribute", VARIABLES[kind])
        relation = row.choice(index + 1, "comparison", RELATIONS)
        if variable in (Variable.FILLTIME, Variable.DRAINTIME) and node not in model.tanks:
            raise RowError(f"only a tank has a {variable.name}", remedy="name one from [TANKS]")
        value: float | Status
        if variable is Variable.STATUS:
            if relation not in ("=", "<>"):
                raise RowError("a status has no order", remedy="compare it with IS or NOT")
            value = row.choice(index + 2, "status", STATUSES)
        elif variable is Variable.TIME:
            value = row.seconds(index + 2)
        elif variable is Variable.CLOCKTIME:
            value = row.seconds(index + 2)
            value = value % DAY if relation in ("=", "<>") else value
        else:
            value = row.number(index + 2, "value") * premise_size(model, variable, link)
        return Premise(variable, relation, value, node=node, link=link)

    def _action(self, row: InpRow) -> Action:
        link = row.reference(2, "link", self.model.links)
        return Action(link, _link_state(row, 5, self.model, self.model.links[link]))
