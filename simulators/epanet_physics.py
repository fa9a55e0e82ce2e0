"""Solves the plant with EPANET, so that the twin faces an engine that is not its own."""

import os
import tempfile
import warnings
import weakref
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from epanet import toolkit

import solver
from simulators.physics import PhysicsError
from solver import (
    Floats,
    Link,
    LinkState,
    Model,
    Pump,
    State,
    Status,
    Units,
    Valve,
    ValveKind,
    write_inp,
)

_UNITS = Units("LPS", "METERS")
# EPANET forces a cut-off node's demand through a closed link, at heads near minus a million. No
# real head is as low as this, in m.
_CUT_OFF = -1000.0
# Through rounding, EPANET can refuse a level at a tank's end, and go on filling a full tank. So it
# is given ends this far inside the true ones, in m, by the same arithmetic as the levels.
_LEVEL_MARGIN = 1e-6


@dataclass(frozen=True, slots=True)
class _EpanetSolution:
    pressures: Floats
    heads: dict[str, float]
    demands: dict[str, float]
    flows: dict[str, float]
    powers: dict[str, float]

    def head(self, node: str) -> float:
        return self.heads[node]

    def demand(self, node: str) -> float:
        return self.demands[node]

    def flow(self, link: str) -> float:
        return self.flows[link]

    def power(self, pump: str) -> float:
        return self.powers[pump]


class EpanetPhysics:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._project = project = toolkit.createproject()
        weakref.finalize(self, toolkit.deleteproject, project)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "plant.inp")
            write_inp(_uncontrolled(model), path)
            try:
                toolkit.open(project, str(path), os.devnull, "")
                toolkit.openH(project)
            except Exception as error:  # The toolkit raises nothing narrower.
                raise PhysicsError(f"EPANET refuses the model ({error})") from None
        toolkit.setstatusreport(project, toolkit.NO_REPORT)
        self._nodes = {name: toolkit.getnodeindex(project, name) for name in model.nodes}
        self._links = {name: toolkit.getlinkindex(project, name) for name in model.links}
        self._ranges = {
            name: (tank.min_level + _LEVEL_MARGIN, tank.max_level - _LEVEL_MARGIN)
            for name, tank in model.tanks.items()
            if (tank.diameter or tank.volume_curve) and tank.max_level > tank.min_level
        }
        for name, (low, high) in self._ranges.items():
            toolkit.setnodevalue(project, self._nodes[name], toolkit.TANKLEVEL, (low + high) / 2)
            toolkit.setnodevalue(project, self._nodes[name], toolkit.MINLEVEL, low)
            toolkit.setnodevalue(project, self._nodes[name], toolkit.MAXLEVEL, high)
        self._elevations = np.array([node.elevation for node in model.nodes.values()])

    def solve(self, state: State) -> _EpanetSolution:
        project, model = self._project, self._model
        toolkit.settimeparam(project, toolkit.PATTERNSTART, model.times.pattern_start + state.time)
        for name, (low, high) in self._ranges.items():
            level = min(max(state.tank_levels[name], low), high)
            toolkit.setnodevalue(project, self._nodes[name], toolkit.TANKLEVEL, level)
        toolkit.initH(project, toolkit.NOSAVE)
        for name, link_state in state.links.items():
            self._impose(model.links[name], link_state)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Each of the engine's warnings becomes a Python one.
            toolkit.runH(project)
        return self._read()

    def _impose(self, link: Link, state: LinkState) -> None:
        index = self._links[link.id]
        if state.status is Status.CLOSED or state.setting is None:
            is_open = state.status is not Status.CLOSED
            toolkit.setlinkvalue(self._project, index, toolkit.STATUS, int(is_open))
        else:
            is_flow = isinstance(link, Valve) and link.kind is ValveKind.FCV
            setting = state.setting / (_UNITS.flow if is_flow else 1)
            toolkit.setlinkvalue(self._project, index, toolkit.SETTING, setting)

    def _read(self) -> _EpanetSolution:
        def of_nodes(what: int, size: float) -> dict[str, float]:
            return {
                name: toolkit.getnodevalue(self._project, index, what) * size
                for name, index in self._nodes.items()
            }

        def of_link(name: str, what: int) -> float:
            return float(toolkit.getlinkvalue(self._project, self._links[name], what))

        heads = {
            name: head if head > _CUT_OFF else np.nan
            for name, head in of_nodes(toolkit.HEAD, 1).items()
        }
        return _EpanetSolution(
            pressures=np.array(list(heads.values())) - self._elevations,
            heads=heads,
            demands=of_nodes(toolkit.DEMAND, _UNITS.flow),
            flows={name: of_link(name, toolkit.FLOW) * _UNITS.flow for name in self._links},
            powers={name: of_link(name, toolkit.ENERGY) * 1000 for name in self._model.pumps},
        )


def _uncontrolled(model: Model) -> Model:
    """Return the model in metric units and without its controls, since the PLCs do the switching.

    In metric units EPANET 2.3.5 makes a constant-power pump 1.341 times too strong, so its power is
    scaled down to match.
    """
    links = {
        name: replace(
            link, pattern=None, power=link.power and link.power * solver.units.HORSEPOWER / 1000
        )
        if isinstance(link, Pump)
        else link
        for name, link in model.links.items()
    }
    return replace(
        model, links=links, controls=(), rules=(), units=_UNITS, kept_lines={}, encoding="utf-8"
    )
