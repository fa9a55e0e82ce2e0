"""Does the same screening with EPANET's hydraulics, for the tests and the benchmark."""

import ctypes
import math
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from epanet import toolkit

from tests.solver.epanet_peer import opened

HOUR = 3600
TRICKLE = 0.001  # m. EPANET lets a little through closed links, so what is cut off is not dry.


class Found(NamedTuple):
    seconds: int | None
    junctions: int
    demand: float  # In m³/s.
    converged: bool


def screen_with_epanet(path, model, failures, pressure, horizon, accuracy=None):
    """Yield a Found for each of the failures, which are given as the ids of the links to close."""
    study = _EpanetStudy(
        path, model, pressure, horizon, accuracy or min(model.options.accuracy, 1e-3)
    )
    actions = [a for rule in model.rules for a in (*rule.then_actions, *rule.else_actions)]
    ruled = {each.link for each in (*model.controls, *actions)}
    plain = {name for name, pipe in model.pipes.items() if not pipe.check_valve} - ruled
    with study.project() as shared:
        baseline, _ = study.shortfalls(shared, ())
        for links in failures:
            if plain.issuperset(links):  # Most need no project of their own, which is quicker.
                seconds, converged = study.shortfalls(shared, links)
            else:
                with study.project(links) as own:
                    seconds, converged = study.shortfalls(own, links)
            seconds = np.where(seconds + HOUR <= baseline, seconds, np.inf).min(axis=0)
            affected = np.isfinite(seconds)
            first = int(seconds.min()) if affected.any() else None
            yield Found(first, int(affected.sum()), study.demands[affected].sum(), converged)


class _EpanetStudy:
    def __init__(self, path, model, pressure, horizon, accuracy):
        self._path, self._model, self._horizon, self._accuracy = path, model, horizon, accuracy
        options = model.options
        self._dry = options.minimum_pressure if options.pressure_driven else 0.0
        self._pressure = pressure
        with self.project() as project:
            demands = {name: self._mean_demand(project, name) for name in model.junctions}
            names = [name for name, demand in demands.items() if demand > 0]
            self._nodes = np.array([toolkit.getnodeindex(project, name) - 1 for name in names])
            self._tanks = {toolkit.getnodeindex(project, n): t for n, t in model.tanks.items()}
            self._step = toolkit.gettimeparam(project, toolkit.HYDSTEP)
        self.demands = np.array([demands[name] for name in names])
        elevations = np.array([model.junctions[name].elevation for name in names])
        self._min_heads = elevations + np.array([[pressure], [self._dry + TRICKLE]])

    def _mean_demand(self, project, name):
        node, total = toolkit.getnodeindex(project, name), 0.0
        usual = int(toolkit.getoption(project, toolkit.DEMANDPATTERN))
        for index in range(1, toolkit.getnumdemands(project, node) + 1):
            pattern = toolkit.getdemandpattern(project, node, index) or usual
            mean = toolkit.getaveragepatternvalue(project, pattern) if pattern else 1.0
            total += toolkit.getbasedemand(project, node, index) * mean
        return total * toolkit.getoption(project, toolkit.DEMANDMULT) * self._model.units.flow

    @contextmanager
    def project(self, failed=()):
        with opened(self._path) as project:
            size, exponent = self._model.units.pressure, self._model.options.pressure_exponent
            limits = self._dry / size, self._pressure / size
            toolkit.setdemandmodel(project, toolkit.PDA, *limits, exponent)
            toolkit.settimeparam(project, toolkit.DURATION, self._horizon)
            toolkit.setoption(project, toolkit.ACCURACY, self._accuracy)
            toolkit.setoption(project, toolkit.UNBALANCED, 10)
            for name in failed:
                _take_out_of_service(project, toolkit.getlinkindex(project, name))
            toolkit.openH(project)
            yield project

    def shortfalls(self, project, links):
        """Return when each customer first falls short and runs dry, and if all steps converged."""
        count = len(self._model.nodes)
        values = toolkit.doubleArray(count)
        heads = np.ctypeslib.as_array((ctypes.c_double * count).from_address(int(values.cast())))
        seconds, converged = np.full(self._min_heads.shape, np.inf), True
        toolkit.initH(project, toolkit.INITFLOW)
        for name in links:
            toolkit.setlinkvalue(project, toolkit.getlinkindex(project, name), toolkit.STATUS, 0)
        while True:
            time = toolkit.runH(project)
            converged &= toolkit.getstatistic(project, toolkit.RELATIVEERROR) <= self._accuracy
            toolkit.getnodevalues(project, toolkit.HEAD, values)
            below = heads[self._nodes] * self._model.units.length < self._min_heads
            np.minimum(seconds, time, out=seconds, where=below)
            step = 1 if self._is_about_to_empty(project, heads) else self._step
            toolkit.settimeparam(project, toolkit.HYDSTEP, step)
            if toolkit.nextH(project) <= 0:
                return seconds, converged

    def _is_about_to_empty(self, project, heads):
        """EPANET rounds under half a second of water to no event, and draws on it a whole step."""
        units = self._model.units
        for node, tank in self._tanks.items():
            depth = heads.item(node - 1) * units.length - tank.elevation - tank.min_level
            if 1e-12 < depth < 0.01:
                outflow = -toolkit.getnodevalue(project, node, toolkit.DEMAND) * units.flow
                if depth * math.pi * tank.diameter**2 / 4 < outflow:
                    return True
        return False


def _take_out_of_service(project, link):
    """Remove everything that would open the link again."""
    if toolkit.getlinktype(project, link) == toolkit.CVPIPE:
        toolkit.setlinktype(project, link, toolkit.PIPE, toolkit.UNCONDITIONAL)
    if toolkit.getlinktype(project, link) == toolkit.PUMP:
        toolkit.setlinkvalue(project, link, toolkit.LINKPATTERN, 0)
    for control in range(1, toolkit.getcount(project, toolkit.CONTROLCOUNT) + 1):
        if toolkit.getcontrol(project, control)[1] == link:
            toolkit.setcontrolenabled(project, control, toolkit.FALSE)
    for rule in range(1, toolkit.getcount(project, toolkit.RULECOUNT) + 1):
        _, thens, elses, _ = toolkit.getrule(project, rule)
        for count, get, put in (
            (thens, toolkit.getthenaction, toolkit.setthenaction),
            (elses, toolkit.getelseaction, toolkit.setelseaction),
        ):
            for action in range(1, count + 1):
                if get(project, rule, action)[0] == link:
                    put(project, rule, action, link, toolkit.R_IS_CLOSED, toolkit.MISSING)
