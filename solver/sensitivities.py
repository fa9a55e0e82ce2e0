"""Finds the derivatives of a solution, with nodes and links in the model's order."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats
from solver.engine.sensitivity import Response, respond
from solver.engine.work import Work
from solver.layout.layout import EngineLayout


@dataclass(frozen=True)
class Sensitivities:
    """These are the derivatives of heads and flows, each as `[cause, element]`.

    The causes are each zone's demand factor, then each tank's level, then each loss direction.
    """

    heads: Floats
    flows: Floats


def find_sensitivities(
    layout: EngineLayout, work: Work, zone_count: int, directions: Floats
) -> Sensitivities:
    """Return the derivatives of the solved step that `work` holds."""
    network, response = layout.network, Response()
    nodes, links = len(network.feeder), len(network.start)
    response.zone_count = zone_count
    response.cause_count = count = zone_count + len(network.tanks) + len(directions)
    response.directions = directions.take(layout.topology.link_order, axis=1).ravel()
    response.heads, response.flows = np.empty(count * nodes), np.empty(count * links)
    response.factor = np.empty(len(network.groups))
    response.demand, response.head = np.empty((2, nodes))
    response.conductance, response.flow, response.loss = np.empty((3, links))
    respond(network, work, response)
    return Sensitivities(response.heads.reshape(count, nodes), response.flows.reshape(count, links))
