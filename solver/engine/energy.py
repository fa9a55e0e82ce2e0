"""Works out the power that pumps draw, and what it costs.

    power = specific weight * flow * head / efficiency

An efficiency curve is read at q / s, then corrected for speed s after Sarbu and Borza:
e = 100 - (100 - e) / s^0.1.
"""

from solver.engine.curves import follow, multiplier
from solver.engine.kernel import kernel
from solver.engine.network import CLOSED, Network, Record
from solver.engine.work import Work

JOULES_PER_KWH = 3.6e6
SPEED_EXPONENT = 0.1  # This is the exponent of Sarbu and Borza's correction, as in EPANET.
MIN_EFFICIENCY = 1.0  # In per cent. EPANET has the same floor, which keeps the power finite.


@kernel
def measure_power(network: Network, work: Work, lane: int) -> None:
    total = 0.0
    for link in range(len(network.pumps)):
        start, power = network.start[link], 0.0
        if work.status[link, lane] > CLOSED:
            flow = abs(work.flow[link, lane]) * work.supplied[network.district[start], lane]
            lift = abs(work.head[network.end[link], lane] - work.head[start, lane])
            efficiency = _efficiency(network, network.pumps[link], flow, work.setting[link, lane])
            power = network.specific_weight * flow * lift * 100 / efficiency
            work.pump_efficiency[link, lane] = efficiency
        work.pump_power[link, lane] = power
        total += power
    work.lanes[lane].power = total


@kernel
def _efficiency(network: Network, pump: Record, flow: float, speed: float) -> float:
    first, last = pump.first_efficiency, pump.last_efficiency
    efficiency = network.efficiency
    if last > first:
        efficiency = network.point_y[first]
        if last - first > 1:
            within = min(max(flow / speed, network.point_x[first]), network.point_x[last - 1])
            efficiency, _ = follow(network.point_x, network.point_y, first, last, within)
        if speed != 1.0:
            efficiency = 100 - (100 - efficiency) / speed**SPEED_EXPONENT
    return min(max(efficiency, MIN_EFFICIENCY), 100.0)


@kernel
def add_energy(network: Network, work: Work, lane: int, seconds: int) -> None:
    scenario = work.lanes[lane]
    scenario.peak_power = max(scenario.peak_power, scenario.power)
    for link in range(len(network.pumps)):
        speed = work.setting[link, lane]
        if speed > 0.0 and not 0.0 < work.flow[link, lane] <= speed * network.pumps[link].max_flow:
            work.energy[link, lane].seconds_off_curve += seconds
        if work.status[link, lane] > CLOSED:
            pump, used = network.pumps[link], work.energy[link, lane]
            power = work.pump_power[link, lane]
            price = pump.price * multiplier(network, pump.price_pattern, scenario.period)
            used.seconds += seconds
            used.efficiency += work.pump_efficiency[link, lane] * seconds
            used.joules += power * seconds
            used.volume += abs(work.flow[link, lane]) * seconds
            used.peak_power = max(used.peak_power, power)
            used.cost += price * power * seconds / JOULES_PER_KWH
