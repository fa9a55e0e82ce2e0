"""Finds how a solution moves when a cause does, from the factorisation that found it.

Each cause takes one forward and one back substitution of the linearised equations:

    dq = (dH_start - dH_end - dh) / g   on each edge,      Σ dq = d demand   at each junction
"""

from solver.engine.curves import multiplier
from solver.engine.kernel import entry, kernel
from solver.engine.matrix import substitute
from solver.engine.network import CLOSED, Network
from solver.engine.newton import factorise
from solver.engine.pipes import pipe_losses
from solver.engine.table import ArrayTable, Column, Scalar
from solver.engine.valves import regulator_flow
from solver.engine.work import Work

# A regulating valve hands a change upstream one pass later, so each one in series takes a pass. The
# passes end once they hand on less than the share SETTLED of all flow. Both are judgements.
MAX_PASSES = 12
SETTLED = 1e-6


class Response(ArrayTable):
    """This holds the causes, and the changes that they make.

    The causes are the zones' factors, then the tanks' levels, and then the directions in which
    losses change.
    """

    zone_count = Scalar(int)
    cause_count = Scalar(int)
    # This is each link's relative change of loss, as [direction * links + link].
    directions = Column(float)
    heads = Column(float)  # These two are the answer, as [cause * recorded + element].
    flows = Column(float)

    conductance = Column(float)
    factor = Column(float)  # These last five are the changes for the present cause.
    demand = Column(float)
    head = Column(float)
    flow = Column(float)
    loss = Column(float)


@entry
def respond(network: Network, work: Work, response: Response) -> None:
    """Find the response to each cause. `work` must have one lane, and hold a solved step."""
    factorise(network, work)
    for edge in range(network.first_follower):
        response.conductance[edge] = work.gradient[edge, 0]
    pipe_losses(network, work, len(network.start))  # This gives each pipe's own gradient.
    for cause in range(response.cause_count):
        _perturb(network, work, response, cause)
        _drive_edges(network, work, response)
        for _ in range(MAX_PASSES):
            if _balance(network, work, response):
                break
        _unfold(network, work, response)
        first = cause * len(work.recorded_nodes)
        for index in range(len(work.recorded_nodes)):
            response.heads[first + index] = response.head[work.recorded_nodes[index]]
        first = cause * len(work.recorded_links)
        for index in range(len(work.recorded_links)):
            flow = response.flow[work.recorded_links[index]]
            response.flows[first + index] = flow * work.recorded_signs[index]


@kernel
def _perturb(network: Network, work: Work, response: Response, cause: int) -> None:
    """Clear the changes, and then make a unit change in one cause."""
    for node in range(len(response.head)):
        response.head[node] = response.demand[node] = 0.0
    for link in range(len(response.flow)):
        response.flow[link] = response.loss[link] = 0.0
    tank, direction = cause - response.zone_count, cause - response.zone_count - len(network.tanks)
    if tank < 0:
        _perturb_demands(network, work, response, cause)
    elif direction < 0:
        response.head[network.first_tank + tank] = 1.0
    else:
        for link in range(len(response.flow)):
            if link >= len(network.switchables) or work.status[link, 0] > CLOSED:
                drop = work.head[network.start[link], 0] - work.head[network.end[link], 0]
                change = response.directions[direction * len(response.flow) + link]
                response.loss[link] = drop * change


@kernel
def _perturb_demands(network: Network, work: Work, response: Response, zone: int) -> None:
    for index in range(len(network.groups)):
        group = network.groups[index]
        pattern = multiplier(network, group.pattern, work.lanes[0].period)
        response.factor[index] = pattern if group.zone == zone else 0.0
    for index in range(len(network.node_terms)):
        term = network.node_terms[index]
        supplied = work.supplied[term.district, 0]
        response.demand[term.target] += term.base * response.factor[term.group] * supplied
    for index in range(len(network.outlets)):
        if network.outlets[index].is_demand and work.capacity[index, 0] > 0.0:
            response.demand[network.outlets[index].node] *= work.share[index, 0]
    for index in range(len(network.branch_terms)):
        term = network.branch_terms[index]
        response.flow[term.target] += term.base * response.factor[term.group]
    for pipe in range(len(response.flow) - 1, network.first_sub_branch - 1, -1):
        response.flow[network.feeder[network.start[pipe]]] += response.flow[pipe]


@kernel
def _drive_edges(network: Network, work: Work, response: Response) -> None:
    """Find the change in each edge's flow while no junction's head has moved."""
    flow = response.flow
    for pipe in range(network.first_follower, network.first_branch):
        node = network.start[pipe]
        flow[pipe] = flow[network.feeder[node]] - response.demand[node]
    for pipe in range(network.first_follower, network.first_branch):
        flow[network.leader[pipe]] -= response.loss[pipe] + work.gradient[pipe, 0] * flow[pipe]
    for edge in range(network.first_follower):
        drop = response.head[network.start[edge]] - response.head[network.series_end[edge]]
        flow[edge] = (flow[edge] + drop - response.loss[edge]) * response.conductance[edge]


@kernel
def _balance(network: Network, work: Work, response: Response) -> bool:
    """Move the heads to balance every junction, and return whether the regulators have settled."""
    surplus, flow = work.surplus, response.flow
    for node in range(network.first_folded):
        surplus[node, 0] = -response.demand[node]
    for index in range(len(network.outlets)):
        node = network.outlets[index].node
        slope = work.capacity[index, 0] * work.share_per_head[index, 0]
        surplus[node, 0] -= slope * response.head[node]
    for edge in range(network.first_follower):
        surplus[network.start[edge], 0] -= flow[edge]
        surplus[network.series_end[edge], 0] += flow[edge]
    for junction in range(network.first_tank):
        for slot in range(network.column_start[junction], network.column_start[junction + 1]):
            surplus[network.row[slot]] += work.matrix[slot] * surplus[junction]
        surplus[junction] *= work.matrix[junction]
    substitute(network, work)

    for junction in range(network.first_tank):
        response.head[junction] += surplus[junction, 0]
    total = handed_on = 0.0
    for edge in range(network.first_follower):
        lift = surplus[network.start[edge], 0] - surplus[network.series_end[edge], 0]
        flow[edge] += response.conductance[edge] * lift
        total += abs(flow[edge])
    for index in range(len(network.regulators)):
        link = network.regulators[index]
        work.loss[link] = regulator_flow(network, work, link)
        flow[link] += work.loss[link, 0]
        handed_on += abs(work.loss[link, 0])
    return handed_on <= SETTLED * total


@kernel
def _unfold(network: Network, work: Work, response: Response) -> None:
    flow = response.flow
    for pipe in range(network.first_follower, network.first_branch):
        node = network.start[pipe]
        flow[pipe] = flow[network.feeder[node]] - response.demand[node]
    for node in range(network.first_folded, len(response.head)):
        pipe = network.feeder[node]
        loss = response.loss[pipe] + work.gradient[pipe, 0] * flow[pipe]
        response.head[node] = response.head[network.start[pipe]] - loss
