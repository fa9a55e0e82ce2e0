"""Reads warnings and switches from the engine's log of events."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.engine import network as codes
from solver.layout.controls import decode
from solver.layout.layout import EngineLayout
from solver.model import LinkState

LINK_WARNINGS = {
    codes.PUMP_CANNOT_DELIVER_HEAD: "pump_cannot_deliver_head",
    codes.PUMP_EXCEEDS_MAX_FLOW: "pump_exceeds_max_flow",
    codes.VALVE_CANNOT_HOLD_SETTING: "valve_cannot_hold_setting",
    codes.STATUS_CYCLING: "status_cycling",
}
TANK_WARNINGS = {
    codes.TANK_EMPTY: "tank_empty",
    codes.TANK_FULL: "tank_full",
    codes.TANK_OVERFLOW: "tank_overflow",
}


class RunWarning(NamedTuple):
    """A warning names a condition that began during a run, such as an empty tank."""

    time: int
    kind: str
    element: str  # It is empty for not_converged.


class Switch(NamedTuple):
    """A switch records that a control or a schedule gave a link a new state."""

    time: int
    link: str
    state: LinkState


def read_warnings(layout: EngineLayout, events: NDArray[Any]) -> list[RunWarning]:
    warnings, tanks = [], list(layout.model.tanks)
    for time, kind, element, _, _ in events[events["kind"] != codes.SWITCH].tolist():
        if kind in LINK_WARNINGS:
            warnings.append(RunWarning(time, LINK_WARNINGS[kind], layout.switchables[element].id))
        elif kind in TANK_WARNINGS:
            warnings.append(RunWarning(time, TANK_WARNINGS[kind], tanks[element]))
        elif kind == codes.CUT_OFF:
            nodes = np.flatnonzero(layout.network.district[layout.topology.node_index] == element)
            warnings += [RunWarning(time, "cut_off", layout.node_names[node]) for node in nodes]
        else:
            warnings.append(RunWarning(time, "not_converged", ""))
    return warnings


def read_switches(layout: EngineLayout, events: NDArray[Any]) -> list[Switch]:
    return [
        Switch(time, layout.switchables[link].id, decode(layout.switchables[link], status, setting))
        for time, _, link, status, setting in events[events["kind"] == codes.SWITCH].tolist()
    ]
