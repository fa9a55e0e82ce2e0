"""The JSON that the API gives: SI units, ISO 8601 times, and null for what is not known."""

import math
from collections.abc import Iterable
from dataclasses import asdict

from twin.forecast import Band, Forecast
from twin.site import Site
from twin.site.tag_map import TagMap
from twin.site.wall_clock import iso_time
from twin.text import Document
from twin.tick.alarms.documents import alarm_document
from twin.tick.control.availability import hand_backs
from twin.tick.control.heartbeats import why_flapping
from twin.tick.estimate import Estimate
from twin.tick.state.memory import Memory
from twin.tick.state.messages import JournalEntry

alarm = alarm_document


def state(site: Site, time: float, estimate: Estimate) -> Document:
    model, snapshot = site.model, estimate.snapshot
    heads, pressures = numbers(snapshot.heads.tolist()), numbers(snapshot.pressures.tolist())
    fit = estimate.fit
    nodes = {
        name: {"head": head, "pressure": pressure, "spread": spread}
        for name, head, pressure, spread in zip(
            model.nodes, heads, pressures, numbers(fit.head_spreads.tolist()), strict=True
        )
    }
    lost = [tank for tank in estimate.unknown_tanks if fit.is_lost(tank)]
    nodes |= {tank: {"head": None, "pressure": None, "spread": None} for tank in lost}
    flows, statuses = numbers(snapshot.flows.tolist()), snapshot.statuses.tolist()
    links = {
        name: {"flow": flow, "status": int(status), "spread": spread}
        for name, flow, status, spread in zip(
            model.links, flows, statuses, numbers(fit.flow_spreads.tolist()), strict=True
        )
    }
    return {
        "time": iso_time(site, time),
        "mode": site.mode,
        "estimated_tanks": sorted(estimate.unknown_tanks.difference(lost)),
        "unknown_tanks": sorted(lost),
        "unknown_links": sorted(estimate.unknown_links),
        "nodes": nodes,
        "links": links,
        "zones": {name: zone._asdict() for name, zone in fit.zones.items()},
    }


def forecast(site: Site, ahead: Forecast, nodes: list[str], links: list[str]) -> Document:
    results, times = ahead.results, ahead.times

    def of_node(name: str, series: Iterable[float]) -> list[float | None]:
        return [None] * len(times) if name in ahead.unknown_tanks else numbers(series)

    def band(given: Band | None) -> Document | None:
        return given and {key: numbers(series) for key, series in given._asdict().items()}

    def when(time: float | None) -> str | None:
        return None if time is None else iso_time(site, time)

    return {
        "issued": when(ahead.issued),
        "times": [when(time) for time in times],
        "tanks": {
            name: {
                "level": of_node(name, results.level(name)),
                "band": band(ahead.levels.get(name)),
                "empties": when(ahead.empties.get(name)),
                "overflows": when(ahead.overflows.get(name)),
            }
            for name in site.model.tanks
        },
        "nodes": {
            name: {
                "head": of_node(name, results.head(name)),
                "pressure": of_node(name, results.pressure(name)),
                "band": band(ahead.pressures.get(name)),
            }
            for name in nodes
        },
        "links": {
            name: {
                "flow": numbers(results.flow(name)),
                "band": band(ahead.flows.get(name)),
                "status": [int(status) for status in results.status(name)],
            }
            for name in links
        },
        "risks": [
            risk._asdict()
            | {"time": {key: when(time) for key, time in risk.time._asdict().items()}}
            for risk in ahead.risks
        ],
        "switches": [
            {"time": when(time), "link": link} | asdict(state)
            for time, link, state in ahead.switches
        ],
        "kwh": ahead.kwh._asdict(),
        "cost": ahead.cost._asdict(),
    }


def skill(memory: Memory) -> list[Document]:
    return [score._asdict() for score in memory.skill.scores]


def diagnoses(site: Site, memory: Memory) -> list[Document]:
    return [asdict(each) | {"since": iso_time(site, each.since)} for each in memory.diagnoses]


def event(site: Site, number: int, entry: JournalEntry) -> Document:
    return {"id": number} | asdict(entry) | {"time": iso_time(site, entry.time)}


def commands(site: Site, memory: Memory) -> list[Document]:
    return [
        asdict(command.change)
        | {
            "id": command.id,
            "stage": command.stage,
            "cause": command.cause,
            "attempts": command.attempts,
            "time": iso_time(site, command.time),
            "expires": None
            if command.is_out
            else iso_time(site, command.time + site.commands.expiry),
        }
        for command in memory.commands
    ]


def links(tag_map: TagMap, memory: Memory) -> Document:
    def of_link(name: str) -> Document:
        link, group = memory.links[name], tag_map.group_of.get(name)
        mastership, wait = link.mastership, link.wait
        refusal = link.refusal and {
            "action": link.refusal.change.action,
            "guard": link.refusal.guard,
            "reason": link.refusal.reason,
        }
        handed, waiting = hand_backs(tag_map, memory.links, name), None
        if wait and wait.idle is None:
            since = iso_time(tag_map.site, wait.since)
            waiting = {"action": wait.change.action, "cause": wait.cause, "since": since}
        return {
            "master": link.master,
            "why": mastership and mastership.why,
            "since": mastership and iso_time(tag_map.site, mastership.since),
            "handed_back_by": next((each.operator for each in handed if each.operator), None),
            "can_take_over": bool(
                handed or link.unconfirmed or (group and why_flapping(memory.interruptions, group))
            ),
            "covered_with": group and [other for other in group.links if other != name],
            "waiting": waiting,
            "held_by": link.held_by,
            "refusal": refusal,
        }

    return {name: of_link(name) for name in tag_map.commanded}


def numbers(values: Iterable[float]) -> list[float | None]:
    """Return the values as floats, with None for any that is not finite."""
    return [float(value) if math.isfinite(value) else None for value in values]
