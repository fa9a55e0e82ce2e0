"""Checks a solution against the network's equations, sharing no code with the engine."""

import math

import numpy as np

from solver import Pipe, Pump, Status

GRAVITY = 32.2 * 0.3048
HEAD_TOLERANCE, FLOW_TOLERANCE = 2e-3, 1e-5


def violations(model, snapshot):
    """Find each node and link whose equation does not hold, except links with a warning."""
    found = []
    balance = {name: -snapshot.demand(name) for name in model.nodes}
    excused = ("status_cycling", "valve_cannot_hold_setting")
    warned = {w.element for w in snapshot.warnings if w.kind in excused}
    for name, link in model.links.items():
        flow = snapshot.flow(name)
        balance[link.start] -= flow
        balance[link.end] += flow
        if not math.isfinite(flow) or (name not in warned and not _holds(model, snapshot, link)):
            found.append(name)
    found += [name for name, error in balance.items() if not abs(error) < FLOW_TOLERANCE]
    return found + [
        name
        for name, junction in model.junctions.items()
        if not _outflow_holds(model, snapshot, junction)
    ]


def _outflow_holds(model, snapshot, junction):
    pressure, options = snapshot.pressure(junction.id), model.options
    if math.isnan(pressure):
        return snapshot.demand(junction.id) == 0
    period = (snapshot.time + model.times.pattern_start) // model.times.pattern_step
    wanted = 0.0
    for demand in junction.demands:
        pattern = model.patterns.get(demand.pattern or options.default_pattern, [1])
        wanted += demand.base * pattern[period % len(pattern)] * options.demand_multiplier

    def outflow(pressure):
        share = 1.0
        if options.pressure_driven and wanted > 0:
            span = options.required_pressure - options.minimum_pressure
            share = np.clip((pressure - options.minimum_pressure) / span, 0, 1)
        pressure = pressure if options.emitter_backflow else max(pressure, 0)
        emitted = math.copysign(abs(pressure) ** options.emitter_exponent, pressure)
        return wanted * share**options.pressure_exponent + junction.emitter * emitted

    low, high = outflow(pressure - HEAD_TOLERANCE), outflow(pressure + HEAD_TOLERANCE)
    return low - FLOW_TOLERANCE <= snapshot.demand(junction.id) <= high + FLOW_TOLERANCE


def _holds(model, snapshot, link):
    flow, status = snapshot.flow(link.id), snapshot.status(link.id)
    drop = snapshot.head(link.start) - snapshot.head(link.end)
    if math.isnan(drop):
        return flow == 0
    forward, reverse = _allowed_directions(model, snapshot, link)
    if (flow > FLOW_TOLERANCE and not forward) or (flow < -FLOW_TOLERANCE and not reverse):
        return False
    if status is Status.CLOSED:
        return flow == 0 and _may_be_closed(snapshot, link, drop, forward, reverse)
    if isinstance(link, Pipe):
        loss = _friction(model, link, abs(flow)) + _minor(link, link.minor_loss, flow)
        return _near(drop, math.copysign(loss, flow))
    if isinstance(link, Pump):
        return _near(-drop, _pump_head(link, flow, snapshot.setting(link.id)))
    return _valve_holds(snapshot, link, flow, drop, status)


def _near(a, b):
    return abs(a - b) <= HEAD_TOLERANCE + 1e-3 * abs(b)


def _allowed_directions(model, snapshot, link):
    def limits(node):
        tank = model.tanks.get(node)
        if not tank:
            return False, False
        level = snapshot.level(node)
        return (
            level > tank.max_level - 1e-9 and not tank.can_overflow,
            level < tank.min_level + 1e-9,
        )

    (start_full, start_empty), (end_full, end_empty) = limits(link.start), limits(link.end)
    regulates = getattr(link, "kind", "") in ("PRV", "PSV") and link.status is Status.ACTIVE
    one_way = isinstance(link, Pump) or getattr(link, "check_valve", False) or regulates
    return not (start_empty or end_full), not (one_way or start_full or end_empty)


def _may_be_closed(snapshot, link, drop, forward, reverse):
    if link.status is Status.CLOSED:
        return True
    if isinstance(link, Pump):
        if not forward or link.head_curve is None:
            return not forward
        points = link.head_curve.points
        shutoff = points[0][1] * (4 / 3 if len(points) == 1 else 1)
        if len(points) > 1 and points[0][0] > 0:
            return True  # Once running, it may need more than its first point's head.
        return -drop > shutoff * snapshot.setting(link.id) ** 2 - HEAD_TOLERANCE
    kind = getattr(link, "kind", "")
    if kind == "PRV" and snapshot.pressure(link.end) > link.setting - HEAD_TOLERANCE:
        return True
    if kind == "PSV" and snapshot.pressure(link.start) < link.setting + HEAD_TOLERANCE:
        return True
    return not ((drop > HEAD_TOLERANCE and forward) or (drop < -HEAD_TOLERANCE and reverse))


def _minor(link, coefficient, flow):
    return coefficient * (flow / (math.pi * link.diameter**2 / 4)) ** 2 / (2 * GRAVITY)


def _friction(model, pipe, flow):
    diameter, velocity = pipe.diameter, flow / (math.pi * pipe.diameter**2 / 4)
    if model.options.headloss == "H-W":
        return 10.667 * pipe.length * (flow / pipe.roughness) ** 1.852 / diameter**4.871
    if model.options.headloss == "C-M":
        return 10.2366 * pipe.length * (pipe.roughness * flow) ** 2 / diameter**5.333
    reynolds = max(velocity * diameter / (1.1e-5 * 0.3048**2 * model.options.viscosity), 1e-12)

    def turbulent(reynolds):
        return 0.25 / math.log10(pipe.roughness / diameter / 3.7 + 5.74 / reynolds**0.9) ** 2

    factor = 64 / reynolds if reynolds <= 2000 else turbulent(reynolds)
    if 2000 < reynolds < 4000:
        conditions = [[1, 1, 1, 1], [0, 1, 2, 3], [1, 2, 4, 8], [0, 1, 4, 12]]
        slope = (turbulent(4001) - turbulent(3999)) * 1000
        cubic = np.linalg.solve(conditions, [0.032, -0.032, turbulent(4000), slope])
        factor = np.polyval(cubic[::-1], reynolds / 2000)
    return factor * pipe.length / diameter * velocity**2 / (2 * GRAVITY)


def _along(points, x):
    index = min(max(sum(px < x for px, _ in points), 1), len(points) - 1)
    (x0, y0), (x1, y1) = points[index - 1 : index + 1]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def _pump_head(pump, flow, speed):
    flow = max(flow, 1e-12) / speed
    if pump.head_curve is None:
        return speed**2 * pump.power / (9802.4 * flow)
    points = pump.head_curve.points
    if len(points) == 1:
        return speed**2 * points[0][1] * (4 - (flow / points[0][0]) ** 2) / 3
    if len(points) == 3 and points[0][0] == 0:
        (_, shutoff), (q1, h1), (q2, h2) = points
        exponent = math.log((shutoff - h2) / (shutoff - h1)) / math.log(q2 / q1)
        return speed**2 * (shutoff - (shutoff - h1) * (flow / q1) ** exponent)
    return speed**2 * _along(points, flow)


def _valve_holds(snapshot, valve, flow, drop, status):
    open_loss = math.copysign(_minor(valve, valve.minor_loss, flow), flow)
    if valve.kind == "GPV":
        return _near(drop, math.copysign(_along(valve.curve.points, abs(flow)), flow))
    if valve.status is Status.OPEN:
        return _near(drop, open_loss)
    if valve.kind == "TCV":
        return _near(drop, math.copysign(_minor(valve, valve.setting, flow), flow))
    if valve.kind == "PCV":
        return _near(drop, open_loss / (valve.setting / 100) ** 2)
    if valve.kind == "PBV":
        return _near(drop, open_loss if abs(open_loss) > valve.setting else valve.setting)
    excess, tolerance = {
        "PRV": (snapshot.pressure(valve.end) - valve.setting, HEAD_TOLERANCE),
        "PSV": (valve.setting - snapshot.pressure(valve.start), HEAD_TOLERANCE),
        "FCV": (flow - valve.setting, FLOW_TOLERANCE),
    }[valve.kind]
    if status is Status.ACTIVE:
        return abs(excess) < tolerance and drop > open_loss - HEAD_TOLERANCE
    return excess < tolerance and _near(drop, open_loss)
