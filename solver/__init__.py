"""Reads, writes and simulates models of water networks. `__all__` is the public surface."""

from solver import units
from solver.arrays import Floats
from solver.cores import core_count
from solver.engine.limits import CUT_OFF_PRESSURE
from solver.engine.table import PACK
from solver.ensemble import Ensemble
from solver.errors import ModelError, suggest
from solver.events import RunWarning, Switch
from solver.extremes import Extremes
from solver.inp.model_file import ModelFile
from solver.inp.reader import read_inp
from solver.inp.spelling import describe
from solver.inp.text import as_number, decode
from solver.inp.writer import write_inp
from solver.layout.controls import initial_state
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
    controlled_links,
)
from solver.pump_curves import fit_head_curve
from solver.results import PumpEnergy, Results, Snapshot
from solver.sensitivities import Sensitivities
from solver.simulator import Simulator, compile_engine
from solver.state import Decision, State
from solver.units import DAY, HOUR, Units

__all__ = [
    "CUT_OFF_PRESSURE",
    "DAY",
    "HOUR",
    "PACK",
    "Action",
    "Control",
    "Curve",
    "Decision",
    "Demand",
    "EnergyOptions",
    "Ensemble",
    "Extremes",
    "Floats",
    "Junction",
    "Link",
    "LinkState",
    "Model",
    "ModelError",
    "ModelFile",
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
    "as_number",
    "compile_engine",
    "controlled_links",
    "core_count",
    "decode",
    "describe",
    "fit_head_curve",
    "initial_state",
    "read_inp",
    "suggest",
    "units",
    "write_inp",
]
