"""Moves tank levels from one step to the next, by Euler's method as in EPANET."""

from solver.engine.curves import head_at
from solver.engine.kernel import kernel
from solver.engine.network import CLOSED, TRICKLE, Network
from solver.engine.work import Work


@kernel
def measure_inflows(network: Network, work: Work, lane: int) -> None:
    for tank in range(len(network.tanks)):
        work.inflow[tank, lane] = 0.0
    for index in range(len(network.tank_links)):
        link = network.tank_links[index]
        if work.status[link, lane] > CLOSED:
            start = network.start[link] - network.first_tank
            end = network.end[link] - network.first_tank
            if 0 <= start < len(network.tanks):
                work.inflow[start, lane] -= work.flow[link, lane]
            if 0 <= end < len(network.tanks):
                work.inflow[end, lane] += work.flow[link, lane]


@kernel
def at_limits(network: Network, work: Work, lane: int, index: int) -> tuple[bool, bool]:
    """Return whether the tank is full, and whether it is empty."""
    tank, volume = network.tanks[index], work.volume[index, lane]
    share = work.tank_margin if work.lanes[lane].steps >= work.margin_after else 0.0
    margin = share * (tank.max_volume - tank.min_volume)
    return volume >= tank.max_volume - margin, volume <= tank.min_volume + margin


@kernel
def volume_seen(network: Network, work: Work, lane: int, index: int) -> float:
    """Return the volume that controls see.

    A tank that has shut within the margin counts as at its limit, so a set-point there acts.
    """
    tank, volume = network.tanks[index], float(work.volume[index, lane])
    full, empty = at_limits(network, work, lane, index)
    if full:
        return float(max(volume, tank.max_volume))
    return float(min(volume, tank.min_volume)) if empty else volume


@kernel
def refuses(network: Network, work: Work, lane: int, node: int) -> tuple[bool, bool]:
    """Return whether the node is a tank that can take no more, and one that can give no more."""
    if not network.first_tank <= node < network.first_reservoir:
        return False, False
    full, empty = at_limits(network, work, lane, node - network.first_tank)
    return full and not network.tanks[node - network.first_tank].can_overflow, empty


@kernel
def until_tank_limit(network: Network, work: Work, lane: int, step: int) -> int:
    """Shorten a step so that it ends when a tank fills or empties."""
    for index in range(len(network.tanks)):
        tank, inflow = network.tanks[index], work.inflow[index, lane]
        room = (tank.max_volume if inflow > 0.0 else tank.min_volume) - work.volume[index, lane]
        if room * inflow > 0.0 and room / inflow < step and not spills(network, work, lane, index):
            step = max(int(room / inflow + 0.5), 1)
    return step


@kernel
def spills(network: Network, work: Work, lane: int, index: int) -> bool:
    """Return whether the tank loses the water that it takes in this step.

    With EPANET's steps that includes one less than half a second from full, which it does not
    stop for. Two tanks that fill in turn depend on this to agree with EPANET.
    """
    inflow = work.inflow[index, lane]
    room = network.tanks[index].max_volume - work.volume[index, lane]
    return bool(inflow > TRICKLE and room <= (0.5 * inflow if work.grid_step else 0.0))


@kernel
def fill_tanks(network: Network, work: Work, lane: int, seconds: int) -> None:
    for index in range(len(network.tanks)):
        tank, inflow = network.tanks[index], work.inflow[index, lane]
        volume = work.volume[index, lane] + inflow * seconds
        # Steps are whole seconds, so a tank within a second of its limit has reached it.
        if inflow > 0.0 and volume + inflow >= tank.max_volume:
            volume = tank.max_volume
        elif inflow < 0.0 and volume + inflow <= tank.min_volume:
            volume = tank.min_volume
        work.volume[index, lane] = volume
        work.head[network.first_tank + index, lane] = head_at(network, tank, volume)
