"""Runs EPANET 2.3 as an independent peer."""

import os
import warnings
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from epanet import toolkit


@dataclass
class Reference:
    """These are EPANET's results in the file's own units, by report time and then by id."""

    heads: dict = field(default_factory=dict)
    demands: dict = field(default_factory=dict)
    flows: dict = field(default_factory=dict)
    kwh: dict = field(default_factory=dict)
    most_trials: int = 0


@contextmanager
def opened(path):
    project = toolkit.createproject()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The toolkit raises one for each of its own.
            toolkit.open(project, str(path), os.devnull, "")
            yield project
    finally:
        toolkit.deleteproject(project)


def run_epanet(path, accuracy=1e-7):
    reference = Reference()
    with opened(path) as project:
        toolkit.setoption(project, toolkit.ACCURACY, accuracy)
        toolkit.setoption(project, toolkit.TRIALS, 200)
        toolkit.setoption(project, toolkit.UNBALANCED, 10)
        nodes = _ids(project, toolkit.NODECOUNT, toolkit.getnodeid)
        links = _ids(project, toolkit.LINKCOUNT, toolkit.getlinkid)
        pumps = {n: i for n, i in links.items() if toolkit.getlinktype(project, i) == toolkit.PUMP}
        report_step = toolkit.gettimeparam(project, toolkit.REPORTSTEP)

        def values(get, ids, what):
            return {name: get(project, index, what) for name, index in ids.items()}

        toolkit.openH(project)
        toolkit.initH(project, toolkit.NOSAVE)
        while True:
            time = toolkit.runH(project)
            trials = toolkit.getstatistic(project, toolkit.ITERATIONS)
            reference.most_trials = max(reference.most_trials, trials)
            if time % report_step == 0:
                reference.heads[time] = values(toolkit.getnodevalue, nodes, toolkit.HEAD)
                reference.demands[time] = values(toolkit.getnodevalue, nodes, toolkit.DEMAND)
                reference.flows[time] = values(toolkit.getlinkvalue, links, toolkit.FLOW)
            kilowatts = values(toolkit.getlinkvalue, pumps, toolkit.ENERGY)
            step = toolkit.nextH(project)
            for pump, power in kilowatts.items():
                reference.kwh[pump] = reference.kwh.get(pump, 0) + power * step / 3600
            if step <= 0:
                return reference


def _ids(project, count, get):
    return {get(project, index): index for index in range(1, toolkit.getcount(project, count) + 1)}


def assert_agrees(model, results, reference, head_tolerance=0.003):
    """Compare heads to 3 mm, flows and demands to 0.05% of the largest flow, energy to 0.1%."""
    assert list(reference.heads) == results.times.tolist()
    units = model.units
    for row, time in enumerate(reference.heads):
        heads = np.array([reference.heads[time][name] for name in model.nodes]) * units.length
        demands = np.array([reference.demands[time][name] for name in model.nodes]) * units.flow
        flows = np.array([reference.flows[time][name] for name in model.links]) * units.flow
        supplied = ~np.isnan(results.heads[row])
        close = {"rtol": 0, "err_msg": f"at {time} s", "equal_nan": False}
        flow_tolerance = 5e-4 * np.abs(flows).max() + 1e-6
        np.testing.assert_allclose(results.flows[row], flows, atol=flow_tolerance, **close)
        np.testing.assert_allclose(results.demands[row], demands, atol=flow_tolerance, **close)
        ours = results.heads[row][supplied]
        np.testing.assert_allclose(ours, heads[supplied], atol=head_tolerance, **close)
    for pump, kwh in reference.kwh.items():
        np.testing.assert_allclose(results.energy[pump].kwh, kwh, rtol=1e-3, atol=1e-3)
