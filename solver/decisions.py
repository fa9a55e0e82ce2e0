"""Asks the engine's controls and rules which state each link should have at one instant."""

import math
from collections.abc import Mapping

import numpy as np

from solver.engine.controls import NEVER
from solver.engine.network import ACTIVE, CLOSED, OPEN
from solver.engine.run import evaluate
from solver.engine.work import Work
from solver.layout.controls import decode
from solver.layout.layout import EngineLayout
from solver.model import Control, Pump, Rule
from solver.results import Snapshot
from solver.runner import find
from solver.state import Decision


def decide(
    snapshot: Snapshot, since: int, heads: Mapping[str, float], flows: Mapping[str, float]
) -> list[Decision]:
    """Evaluate the controls on a snapshot. `heads` and `flows` replace its solved values."""
    layout = snapshot._results._layout
    network, decisions = layout.network, {}

    def request(link: int, status: float, setting: float, cause: Control | Rule | Pump) -> None:
        element = layout.switchables[link]
        decisions[element.id] = Decision(element.id, decode(element, status, setting), cause)

    with layout.work(1) as work:
        _load(snapshot, layout, heads, flows, work)
        work.tank_margin = 0.0  # The workspace may have served a forecast.
        evaluate(network, work, since)
        # Take them in the order in which a run applies them, so that the same one prevails.
        for index, (link, status, setting, by_setting, rule) in enumerate(network.actions.tolist()):
            if work.link_notes["action"][link, 0] == index and (by_setting or status != ACTIVE):
                if not by_setting and status == OPEN and work.status[link, 0] > CLOSED:
                    setting = float(work.setting[link, 0])
                request(link, status, setting, layout.rules[rule])
        for link, pump in enumerate(layout.model.pumps.values()):
            if pump.pattern is not None:
                request(link, OPEN, float(work.loss[link, 0]), pump)
        fired = np.flatnonzero(work.fired != NEVER)
        for index in fired[np.argsort(work.fired[fired], kind="stable")].tolist():
            link, status, setting, *_ = network.controls[index].tolist()
            request(link, status, setting, layout.controls[index])
    return list(decisions.values())


def _load(
    snapshot: Snapshot,
    layout: EngineLayout,
    heads: Mapping[str, float],
    flows: Mapping[str, float],
    work: Work,
) -> None:
    """Copy a snapshot into the workspace, with measured values in place of solved ones."""
    results, row = snapshot._results, snapshot._row
    selection, topology = results._selection, layout.topology
    work.lanes["time"] = snapshot.time
    work.head[:], work.cut_off_head[:] = math.nan, math.nan
    work.head[selection.node_index, 0] = snapshot.heads
    work.flow[selection.link_index, 0] = snapshot.flows
    for name in ("status", "setting", "factor"):
        getattr(work, name)[:, 0] = results._log(name)[row]
    for name, head in heads.items():
        work.head[find(topology.nodes, name, "node"), 0] = head
    for name, flow in flows.items():
        work.flow[find(topology.links, name, "link"), 0] = flow
