"""Sets the statuses that follow from the hydraulics: of pumps, valves and links at tanks."""

import math

from solver.engine.kernel import kernel
from solver.engine.network import (
    ACTIVE,
    AT_TANK_LIMIT,
    CHECK_VALVE,
    CLOSED,
    CONSTANT_POWER,
    FCV,
    FLOW_TOLERANCE,
    HEAD_TOLERANCE,
    OPEN,
    PIPE,
    PRV,
    PSV,
    PUMP,
    SHORT_OF_HEAD,
    TRICKLE,
    Network,
)
from solver.engine.pumps import DEAD_HEAD
from solver.engine.supply import EXTREME_HEAD, head_seen
from solver.engine.tanks import refuses
from solver.engine.work import Work

# The constants below are judgements. They trade a usual step's trials against settling a hard one.
# From this trial on, valves wait for convergence and changes of flow are damped.
DAMPING_TRIAL = 30
FEW_FLIPS = 2  # A link that has changed status this often in a step may be cycling with others.
MAX_FLIPS = 6  # A link that has upset this many solutions of one step no longer reopens.
OVERRULED = 1000  # This takes the place of the count when a valve stays open for the step.
IMPOSSIBLE_DROP = 2000.0  # In m. No real valve drops so much head.


@kernel
def set_status(network: Network, work: Work, lane: int, link: int, status: float) -> None:
    was_closed = work.status[link, lane] <= CLOSED
    work.status[link, lane] = status
    if was_closed == (status <= CLOSED):
        return
    work.lanes[lane].paths_changed = 1
    if was_closed:  # At zero flow, a link would seem to have no resistance.
        flow, kind = network.first_flow[link], network.switchables[link].kind
        if kind == PUMP:
            flow *= work.setting[link, lane]
        elif kind == PIPE:
            flow = math.copysign(flow, _drop(network, work, lane, link))
        work.flow[link, lane] = flow


@kernel
def _drop(network: Network, work: Work, lane: int, link: int) -> float:
    upstream = head_seen(network, work, lane, network.start[link])
    return upstream - head_seen(network, work, lane, network.end[link])


@kernel
def _change(network: Network, work: Work, lane: int, link: int, status: float) -> bool:
    """Change a link's status unless that would keep it cycling, and return whether it changed."""
    before, notes = work.status[link, lane], work.link_notes[link, lane]
    scenario = work.lanes[lane]
    if status == before or (notes.flips >= MAX_FLIPS and status > CLOSED):
        return False
    if before > CLOSED and not work.supplied[network.district[network.start[link]], lane]:
        return False
    if notes.flips >= FEW_FLIPS and scenario.last_flip == scenario.trial:
        return False  # Links that chase each other round settle when they take turns.
    scenario.last_flip = scenario.trial
    notes.flips += scenario.converged or scenario.trial >= DAMPING_TRIAL
    set_status(network, work, lane, link, status)
    return True


@kernel
def check_regulators(network: Network, work: Work, lane: int) -> bool:
    """Update the status of each PRV and PSV, and return whether any changed."""
    changed = False
    for index in range(len(network.regulators)):
        link = network.regulators[index]
        if not math.isnan(work.setting[link, lane]) and work.status[link, lane] >= CLOSED:
            status = _regulator_status(network, work, lane, link)
            changed |= _change(network, work, lane, link, status)
    return changed


@kernel
def _regulator_status(network: Network, work: Work, lane: int, link: int) -> float:
    valve, flow = network.switchables[link], work.flow[link, lane]
    status: float = work.status[link, lane]
    wanted = work.setting[link, lane] + valve.regulated_elevation
    upstream = head_seen(network, work, lane, network.start[link])
    downstream = head_seen(network, work, lane, network.end[link])
    # A PSV is a PRV in a mirror: `excess` calls for throttling, and `reserve` makes it possible.
    excess, reserve = downstream - wanted, upstream - wanted
    if valve.kind == PSV:
        excess, reserve = wanted - upstream, wanted - downstream
    if status == CLOSED:
        if excess < -HEAD_TOLERANCE and upstream > downstream + HEAD_TOLERANCE:
            return ACTIVE if reserve >= HEAD_TOLERANCE else OPEN
    elif flow < -FLOW_TOLERANCE:
        return CLOSED
    elif status == ACTIVE:
        if reserve - valve.minor_loss * flow * flow < -HEAD_TOLERANCE:
            return OPEN
    elif excess >= HEAD_TOLERANCE:
        return ACTIVE
    return status


@kernel
def check_links(network: Network, work: Work, lane: int) -> bool:
    """Update pumps, check valves, FCVs and the links at tanks, and return whether any changed."""
    changed = False
    for index in range(len(network.self_acting)):
        link = network.self_acting[index]
        kind, status = network.switchables[link].kind, work.status[link, lane]
        acts_itself = kind == CHECK_VALVE and not work.link_notes[link, lane].scheduled
        if status == AT_TANK_LIMIT or (status == CLOSED and not acts_itself):
            continue
        drop, flow = _drop(network, work, lane, link), work.flow[link, lane]
        if kind == PUMP:
            status = _pump_status(network, work, lane, link, -drop)
        elif kind == CHECK_VALVE:
            if drop < -HEAD_TOLERANCE or (status == OPEN and flow < -FLOW_TOLERANCE):
                status = CLOSED
            elif drop > HEAD_TOLERANCE:
                status = OPEN
        elif status == ACTIVE:
            if drop < network.switchables[link].minor_loss * flow * flow:
                status = OPEN
        elif flow > work.setting[link, lane] + TRICKLE:
            status = ACTIVE
        changed |= _change(network, work, lane, link, status)
    return check_tank_limits(network, work, lane) or changed


@kernel
def _pump_status(network: Network, work: Work, lane: int, link: int, lift: float) -> float:
    pump, speed = network.pumps[link], work.setting[link, lane]
    scale = speed * speed * work.resistance[link]
    running, flow = work.status[link, lane] == OPEN, work.flow[link, lane]
    if pump.shape == CONSTANT_POWER:
        # It can make any head, so it stops only with nothing to draw or nowhere to send it.
        if running:
            return SHORT_OF_HEAD if flow * DEAD_HEAD < pump.resistance * scale * speed else OPEN
        discharge = network.district[network.end[link]]
        wanted = work.supplied[discharge, lane] or work.cut_off_head[discharge, lane] < EXTREME_HEAD
        fed = work.supplied[network.district[network.start[link]], lane]
        # Two in series would each wait for the other, so at first one side is enough to try.
        is_early = work.link_notes[link, lane].flips < FEW_FLIPS
        return OPEN if (wanted and fed) or (is_early and (wanted or fed)) else SHORT_OF_HEAD
    spare = scale * pump.shutoff_head - lift
    if running:
        return SHORT_OF_HEAD if spare < -HEAD_TOLERANCE or flow < -FLOW_TOLERANCE else OPEN
    return OPEN if spare > 0.0 else SHORT_OF_HEAD


@kernel
def check_tank_limits(network: Network, work: Work, lane: int) -> bool:
    """Shut links into full tanks and out of empty ones, and reopen them when that ends."""
    changed = False
    for index in range(len(network.tank_links)):
        link = network.tank_links[index]
        start_full, start_empty = refuses(network, work, lane, network.start[link])
        end_full, end_empty = refuses(network, work, lane, network.end[link])
        no_forward, no_reverse = start_empty or end_full, start_full or end_empty
        status, flow = work.status[link, lane], work.flow[link, lane]
        if status > CLOSED:
            if (no_forward and flow > TRICKLE) or (no_reverse and flow < -TRICKLE):
                changed |= _change(network, work, lane, link, AT_TANK_LIMIT)
        elif status == AT_TANK_LIMIT:
            kind = network.switchables[link].kind
            one_way = CHECK_VALVE <= kind <= PUMP
            drop = 1.0 if one_way else _drop(network, work, lane, link)
            if not ((no_forward and drop >= 0.0) or (no_reverse and drop <= 0.0)):
                regulating = kind >= PRV and not math.isnan(work.setting[link, lane])
                changed |= _change(network, work, lane, link, ACTIVE if regulating else OPEN)
    return changed


@kernel
def overrule_valves(network: Network, work: Work, lane: int) -> bool:
    """Open an FCV or PSV that alone feeds a fixed demand greater than it would let through."""
    changed = False
    for link in range(len(network.pumps), network.first_pipe):
        kind = network.switchables[link].kind
        if work.status[link, lane] == ACTIVE and (kind == FCV or kind == PSV):  # noqa: SIM109
            drop = work.head[network.start[link], lane] - work.head[network.end[link], lane]
            if drop > IMPOSSIBLE_DROP:
                work.status[link, lane], work.link_notes[link, lane].flips = OPEN, OVERRULED
                changed = True
    return changed
