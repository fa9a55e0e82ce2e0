"""Makes a site for a model that has no site file, instrumented as a utility might do it.

Tags are named `ELEMENT.quantity`. Levels and pressures come by radio (MQTT). Links whose controls
follow the same nodes form a station with one heartbeat. Stations alternate between the PLC
(OPC UA) and the radio, so that both protocols carry commands.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from urllib.parse import quote

from simulators.drive import TOP_SPEED, states_asked_of
from solver import Model, Pump, Status, Units, Valve, Variable, controlled_links
from twin.errors import ErrorKind, InputError
from twin.planning.tariff import is_priced
from twin.site import PumpLimits, Quantity, Site, build_site
from twin.site.planning import PlannedPump, PlanningSettings
from twin.site.tag_map import premises_of

PLC, RADIO = "plc", "radio"
_A_MONDAY = datetime(2026, 1, 5)  # The date is fixed so that runs repeat. Any Monday would do.

# This is a judgement: enough loggers to show low pressure, and as few as a small utility has.
_PRESSURE_LOGGERS = 3

# A reading is stale, and a command has failed, after this many ticks or this many seconds,
# whichever is longer. The seconds are the default of `commands.confirm_within`. The ticks are a
# judgement, so that one late reading raises no alarm when ticks are long.
_TIMEOUT_TICKS = 3
_SHORTEST_TIMEOUT = 30


class _Instrument(NamedTuple):
    source: str
    element: str
    quantity: Quantity


def auto_site(model: Model, tick: float) -> Site:
    """Return a site in control mode, with tags for every tank, pump and controlled link.

    The sources' URLs are placeholders until `on_loopback` gives them ports.
    """
    timeout = f"{max(_SHORTEST_TIMEOUT, _TIMEOUT_TICKS * tick):.3f}s"
    tags = {}
    for source, element, quantity in (*_node_instruments(model), *_link_instruments(model)):
        tags[f"{element}.{quantity}"] = _tag_table(source, element, quantity) | {
            "element": element,
            "unit": _unit(model, element, quantity),
            "max_age": timeout,
        }
    for source, links in _stations(model):
        tags[f"{links[0]}.heartbeat"] = _tag_table(source, links[0], Quantity.HEARTBEAT) | {
            "covers": links
        }
    limits = {
        name: {"min_speed": min(*speeds, PumpLimits().min_speed), "max_speed": max(*speeds, 1)}
        for name, pump in model.pumps.items()
        if (speeds := _speeds(model, pump))
    }
    return build_site(
        {
            "model": model,
            "mode": "control",
            "tick": f"{tick:.3f}s",
            "model_start": _A_MONDAY + timedelta(seconds=model.times.start_clocktime),
            "commands": {"confirm_within": timeout},
            "warnings": {"source": RADIO, "topic": "town/warnings"},
            "sources": {
                PLC: {"protocol": "opcua", "url": "opc.tcp://127.0.0.1", "security": "none"},
                RADIO: {"protocol": "mqtt", "url": "mqtt://127.0.0.1"},
            },
            "tags": tags,
            "pumps": limits,
        }
    )


def with_planning(site: Site, *, follows: bool) -> Site:
    """Return the site with planning on, if the model has prices or the pumps are to follow a plan.

    Unless `follows` is set, the plan is only shown.
    """
    model = site.model
    controlled = [pump for name, pump in model.pumps.items() if name in controlled_links(model)]
    if follows and not (controlled and model.tanks):
        raise InputError(
            "the model needs a tank, and a pump that has controls",
            place="--follow-plan",
            kind=ErrorKind.CONFLICT,
        )
    if not (model.pumps and model.tanks and (follows or is_priced(model))):
        return site
    pumps = {
        pump.id: PlannedPump(follow=follows, variable=bool(_speeds(model, pump)))
        for pump in controlled
    }
    # The demo's clock runs fast, so a longer search would give a plan that is out of date already.
    planning = PlanningSettings.model_validate({"time_limit": "1s", "every": "1h", "pumps": pumps})
    return site.model_copy(update={"planning": planning})


def flow_unit(units: Units) -> str:
    """Return the model's unit of flow, as a site file spells it."""
    return units.flow_symbol.replace("³", "3")


def _tag_table(source: str, element: str, quantity: Quantity) -> dict[str, Any]:
    # An id may contain characters that a topic or an address must not: "#", "+", "/" or ";".
    name = quote(element, safe="", errors="backslashreplace")
    address = f"nsu=urn:hydrotwin:plant;s={name}.{quantity}"
    return {
        "source": source,
        "address": address if source == PLC else f"town/{name}/{quantity}",
        "quantity": quantity,
    }


def _node_instruments(model: Model) -> Iterator[_Instrument]:
    for tank in model.tanks:
        yield _Instrument(RADIO, tank, Quantity.LEVEL)
        yield _Instrument(PLC, tank, Quantity.EMPTY_WARNING)
        yield _Instrument(PLC, tank, Quantity.OVERFLOW_WARNING)
    # Pressure is measured where a control needs it, and at the highest customers, who lose it
    # first.
    watched = set().union(*_nodes_followed(model).values())
    served = sorted(model.customers.values(), key=lambda node: -node.elevation)
    watched.update(node.id for node in served[:_PRESSURE_LOGGERS])
    for junction in model.junctions:
        if junction in watched:
            yield _Instrument(RADIO, junction, Quantity.PRESSURE)
    for reservoir in model.reservoirs:
        if reservoir in watched:
            yield _Instrument(RADIO, reservoir, Quantity.HEAD)


def _link_instruments(model: Model) -> Iterator[_Instrument]:
    sources = {link: source for source, links in _stations(model) for link in links}
    used_by_rules = defaultdict(set)
    for premise in (premise for rule in model.rules for premise in premises_of(rule)):
        used_by_rules[premise.link].add(premise.variable)
    for name, link in model.links.items():
        quantities = []
        if isinstance(link, Pump):
            quantities += [Quantity.STATUS, Quantity.FLOW, Quantity.FAULT]
            quantities += [Quantity.HEAD_WARNING, Quantity.FLOW_WARNING]
            if name in sources:
                quantities += [Quantity.REMOTE, Quantity.RUN_COMMAND]
                if _speeds(model, link):
                    quantities += [Quantity.SPEED, Quantity.SPEED_COMMAND]
        elif name in sources:
            quantities += [Quantity.STATUS, Quantity.REMOTE, Quantity.OPEN_COMMAND]
            if any(state.status is Status.ACTIVE for state in states_asked_of(model, name)):
                quantities += [Quantity.SETTING, Quantity.SETTING_COMMAND]
        if name in used_by_rules:
            quantities.append(Quantity.STATUS)
        if Variable.SETTING in used_by_rules.get(name, ()):
            quantities.append(Quantity.SPEED if isinstance(link, Pump) else Quantity.SETTING)
        for quantity in dict.fromkeys(quantities):
            yield _Instrument(sources.get(name, PLC), name, quantity)


def _stations(model: Model) -> list[tuple[str, list[str]]]:
    """Return the source and the links of each station."""
    followed, stations = _nodes_followed(model), defaultdict(list)
    for link in controlled_links(model):
        stations[frozenset(followed[link])].append(link)
    return [((PLC, RADIO)[number % 2], links) for number, links in enumerate(stations.values())]


def _nodes_followed(model: Model) -> defaultdict[str, set[str]]:
    """Return, for each link, the nodes that its controls and rules depend on."""
    followed = defaultdict(set)
    for control in model.controls:
        if control.node:
            followed[control.link].add(control.node)
    for rule in model.rules:
        for action in rule.then_actions + rule.else_actions:
            followed[action.link].update(each.node for each in premises_of(rule) if each.node)
    return followed


def _speeds(model: Model, pump: Pump) -> list[float]:
    """Return the speeds at which the model runs a pump, other than zero and full speed."""
    speeds = [state.setting for state in states_asked_of(model, pump.id)]
    speeds += [pump.speed, *model.patterns.get(pump.pattern or "", ())]
    return [min(speed, TOP_SPEED) for speed in speeds if speed and speed != 1 and speed > 0]


def _unit(model: Model, element: str, quantity: Quantity) -> str | None:
    measure = quantity.removesuffix("_command")
    link = model.links.get(element)
    match link.kind if measure == "setting" and isinstance(link, Valve) else measure:
        case "level" | "head":
            return model.units.length_name
        case "pressure" | "PRV" | "PSV" | "PBV":
            return model.units.pressure_symbol
        case "flow" | "FCV":
            return flow_unit(model.units)
    return None
