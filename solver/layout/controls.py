"""Translates controls, rules and link states into the engine's codes."""

import math
from collections.abc import Sequence
from typing import Any

from solver.engine import network as codes
from solver.engine.network import Network
from solver.errors import BadValueError
from solver.inp.controls import premise_size
from solver.layout.links import engine_volume
from solver.layout.topology import Topology
from solver.model import (
    Control,
    Link,
    LinkState,
    Model,
    Pipe,
    Premise,
    Pump,
    Rule,
    Status,
    Valve,
    ValveKind,
    Variable,
)

STATUS_CODES = {Status.CLOSED: codes.CLOSED, Status.OPEN: codes.OPEN, Status.ACTIVE: codes.ACTIVE}
STATUSES = tuple(STATUS_CODES)  # A status code is an index into this.
RELATIONS = {
    "=": codes.EQUAL,
    "<>": codes.UNEQUAL,
    "<": codes.BELOW,
    "<=": codes.AT_MOST,
    ">": codes.ABOVE,
    ">=": codes.AT_LEAST,
}
PREMISE_TOLERANCE = 0.001  # This is EPANET's tolerance, which is in the file's own units.


def initial_state(link: Link) -> LinkState:
    """Return the state that the model gives a link before any control acts."""
    if isinstance(link, Pump):
        return LinkState(link.status, link.speed)
    return LinkState(link.status)


def encode(link: Link, state: LinkState) -> tuple[float, float]:
    """Return the engine's status and setting for a link's state."""
    setting = state.setting
    if setting is not None and not math.isfinite(setting):
        raise BadValueError(
            f"the setting of '{link.id}' is {setting}", remedy="give a finite number, or None"
        )
    if isinstance(link, Pump):
        speed = 0.0 if state.status == Status.CLOSED else 1.0 if setting is None else setting
        if speed < 0:
            raise BadValueError(f"the speed of '{link.id}' is negative", remedy="use 0 for off")
        return codes.OPEN if speed else codes.CLOSED, speed
    if state.status == Status.CLOSED:
        return codes.CLOSED, math.nan
    if isinstance(link, Valve) and state.status == Status.ACTIVE and link.kind != ValveKind.GPV:
        return codes.ACTIVE, link.setting if setting is None else setting
    return codes.OPEN, math.nan


def decode(link: Link, status: float, setting: float) -> LinkState:
    """Return the state that a link has been told to have, even if the hydraulics have shut it."""
    if isinstance(link, Pump):
        return LinkState(Status.OPEN, setting) if setting else LinkState(Status.CLOSED)
    if not math.isnan(setting):
        return LinkState(Status.ACTIVE, setting)
    return LinkState(Status.CLOSED if status == codes.CLOSED else Status.OPEN)


def is_check_valve(link: Link) -> bool:
    return isinstance(link, Pipe) and link.check_valve


def lay_out_controls(
    model: Model,
    controls: Sequence[Control],
    rules: Sequence[Rule],
    topology: Topology,
    network: Network,
) -> None:
    network.controls = [_control(control, model, topology) for control in controls]
    rows: list[tuple[Any, ...]] = []
    premises: list[tuple[Any, ...]] = []
    actions: list[tuple[Any, ...]] = []
    for index, rule in enumerate(rules):
        first_premise, first_then = len(premises), len(actions)
        for group in rule.premises:
            premises += [(i == 0, *_premise(p, model, topology)) for i, p in enumerate(group)]
        for action in (*rule.then_actions, *rule.else_actions):
            state = encode(model.links[action.link], action.state)
            by_setting = action.state.setting is not None
            actions.append((topology.links[action.link], *state, by_setting, index))
        first_else = first_then + len(rule.then_actions)
        rows.append(
            (first_premise, len(premises), first_then, first_else, len(actions), rule.priority)
        )
    network.rules, network.premises, network.actions = rows, premises, actions


def _control(control: Control, model: Model, topology: Topology) -> tuple[Any, ...]:
    """Return a row of the engine's CONTROL records."""
    action = topology.links[control.link], *encode(model.links[control.link], control.state)
    if control.node is None:
        trigger = codes.AT_TIME if control.trigger == "time" else codes.AT_CLOCKTIME
        return *action, trigger, 0, 0.0, control.value
    node, sign = topology.nodes[control.node], 1.0 if control.trigger == "above" else -1.0
    if tank := model.tanks.get(control.node):
        return *action, codes.TANK_VOLUME, node, sign, engine_volume(tank, control.value)
    return *action, codes.NODE_HEAD, node, sign, model.nodes[control.node].elevation + control.value


def _premise(premise: Premise, model: Model, topology: Topology) -> tuple[Any, ...]:
    """Return a row of the engine's PREMISE records, without its first field."""
    variable, element = premise.variable, 0
    value = STATUS_CODES[premise.value] if isinstance(premise.value, Status) else premise.value
    tolerance = PREMISE_TOLERANCE * premise_size(model, variable, premise.link)
    if variable in (Variable.TIME, Variable.CLOCKTIME, Variable.FILLTIME, Variable.DRAINTIME):
        tolerance = 0.0
    if premise.node is not None:
        element = topology.nodes[premise.node]
        if variable in (Variable.LEVEL, Variable.PRESSURE):
            variable, value = Variable.HEAD, value + model.nodes[premise.node].elevation
    elif premise.link is not None:
        element = topology.links[premise.link]
    is_system_demand = variable is Variable.DEMAND and premise.node is None
    code = codes.SYSTEM_DEMAND if is_system_demand else getattr(codes, variable.name)
    return code, element, RELATIONS[premise.relation], value, tolerance
