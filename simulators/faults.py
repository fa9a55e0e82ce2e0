"""Lists what can go wrong in the plant, and works out what that does to its pipes and pumps."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum

from solver import Curve, Demand, Junction, Model, Pump

# A burst is sized as if its node had at least this pressure, in m, since with none the hole would
# be endless. The value is a judgement.
_MIN_BURST_PRESSURE = 5.0
_STEADY = "fire_flow~"  # This is the id of the constant pattern that a fire flow follows.


class FaultKind(StrEnum):
    """These are the kinds of fault. Each comment gives its target, and what its size means."""

    PUMP_TRIPS = "pump_trips"  # Pump
    PUMP_FAILS_TO_START = "pump_fails_to_start"  # Pump
    PUMP_WEARS = "pump_wears"  # Pump; the fraction of head and efficiency lost
    SELECTOR_HAND = "selector_hand"  # Link
    SELECTOR_OFF = "selector_off"  # Link
    BURST = "burst"  # Junction; m³/s at the pressure just before it
    FIRE_FLOW = "fire_flow"  # Junction; m³/s
    SENSOR_STUCK = "sensor_stuck"  # Tag
    SENSOR_DRIFTS = "sensor_drifts"  # Tag; its units in each second
    SENSOR_NOISY = "sensor_noisy"  # Tag; a standard deviation in its units
    SENSOR_DEAD = "sensor_dead"  # Tag
    LINK_LOST = "link_lost"  # Source
    LINK_SLOW = "link_slow"  # Source; seconds each way
    PLC_RESTARTS = "plc_restarts"  # Source
    BROKER_RESTARTS = "broker_restarts"  # Source


HYDRAULIC = frozenset({FaultKind.PUMP_WEARS, FaultKind.BURST, FaultKind.FIRE_FLOW})
OUTAGES = frozenset({FaultKind.LINK_LOST, FaultKind.PLC_RESTARTS, FaultKind.BROKER_RESTARTS})


@dataclass(frozen=True, slots=True, eq=False)
class Fault:
    """A fault strikes one target. Two that look alike still begin and end separately."""

    kind: FaultKind
    target: str
    size: float = 0.0


@dataclass(frozen=True, slots=True)
class Onset:
    """This is a fault in progress, with the time and the pressure or reading at which it began."""

    fault: Fault
    time: float
    value: float | None = None


def damaged(model: Model, onsets: Iterable[Onset]) -> Model:
    """Return the model with the bursts, fire flows and pump wear that are in progress."""
    nodes, links, patterns = dict(model.nodes), dict(model.links), dict(model.patterns)
    for onset in onsets:
        fault = onset.fault
        match fault.kind, nodes.get(fault.target), links.get(fault.target):
            case FaultKind.PUMP_WEARS, _, Pump() as pump:
                links[pump.id] = _worn(pump, 1 - fault.size, list(links).index(pump.id))
            case FaultKind.BURST, Junction() as node, _:
                pressure = max(onset.value or 0.0, _MIN_BURST_PRESSURE)
                hole = fault.size / pressure**model.options.emitter_exponent
                nodes[node.id] = replace(node, emitter=node.emitter + hole)
            case FaultKind.FIRE_FLOW, Junction() as node, _:
                patterns[_STEADY] = (1.0,)
                hydrant = Demand(fault.size / (model.options.demand_multiplier or 1), _STEADY)
                nodes[node.id] = replace(node, demands=(*node.demands, hydrant))
    return replace(model, nodes=nodes, links=links, patterns=patterns)


def _worn(pump: Pump, left: float, number: int) -> Pump:
    def lowered(curve: Curve | None, use: str) -> Curve | None:
        # Another pump may share the curve, so the worn one needs an id of its own.
        return curve and Curve(f"{use}~{number}", tuple((x, y * left) for x, y in curve.points))

    return replace(
        pump,
        head_curve=lowered(pump.head_curve, "head"),
        efficiency_curve=lowered(pump.efficiency_curve, "efficiency"),
        power=pump.power and pump.power * left,
    )
