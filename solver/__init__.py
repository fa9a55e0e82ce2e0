"""Water networks: the model, its file format and the hydraulic engine."""

from solver.ensemble import Ensemble
from solver.errors import ModelError
from solver.events import RunWarning, Switch
from solver.extremes import Extremes
from solver.inp.reader import read_inp
from solver.inp.spelling import describe
from solver.inp.writer import write_inp
from solver.model import (
    Action,
    Control,
    Curve,
    Demand,
    EnergyOptions,
    Junction,
    Link,
    LinkState,
    Model,
    Node,
    Options,
    Pipe,
    Premise,
    Pump,
    Reservoir,
    Rule,
    Status,
    Tank,
    Times,
    Valve,
    ValveKind,
    Variable,
)
from solver.results import PumpEnergy, Results, Snapshot
from solver.sensitivities import Sensitivities
from solver.simulator import Simulator, compile_engine
from solver.state import Decision, State
from solver.units import Units

__all__ = [
    "Action",
    "Control",
    "Curve",
    "Decision",
    "Demand",
    "EnergyOptions",
    "Ensemble",
    "Extremes",
    "Junction",
    "Link",
    "LinkState",
    "Model",
    "ModelError",
    "Node",
    "Options",
    "Pipe",
    "Premise",
    "Pump",
    "PumpEnergy",
    "Reservoir",
    "Results",
    "Rule",
    "RunWarning",
    "Sensitivities",
    "Simulator",
    "Snapshot",
    "State",
    "Status",
    "Switch",
    "Tank",
    "Times",
    "Units",
    "Valve",
    "ValveKind",
    "Variable",
    "compile_engine",
    "describe",
    "read_inp",
    "write_inp",
]
