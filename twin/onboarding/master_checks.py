"""Finds arrangements that leave a link with no master, or make the twin keep handing it back."""

from collections.abc import Iterator, Mapping
from itertools import combinations

from solver import LinkState, Pump, Simulator, State, Status
from twin.errors import Keys
from twin.onboarding.control_checks import actions
from twin.onboarding.findings import CheckFinding
from twin.site import Mode, Quantity
from twin.site.limits import Bound, Limit, Limits
from twin.site.tag_map import TagMap, premises_of
from twin.text import duration_words, listed

# A pump is taken to start and to stop at these shares of each tank's range. They are judgements,
# near the levels at which controls usually switch.
STARTING_LEVEL, STOPPING_LEVEL = 0.25, 0.9
# A watchdog should span this many heartbeats, so that one lost and one late cause no hand-back.
MIN_BEATS = 3


def check_masters(tag_map: TagMap) -> Iterator[CheckFinding]:
    """Run every check, in monitor mode too, so that a site is corrected before it commands."""
    for check in (
        _heartbeats,
        _command_tags,
        _stations,
        _series,
        _timers,
        _contradictory_limits,
        _pressure_limits,
        _fallbacks,
        _approvals,
    ):
        yield from check(tag_map)


def _fallbacks(tag_map: TagMap) -> Iterator[CheckFinding]:
    planning = tag_map.site.planning
    for name in planning.followers if planning else ():
        causes = tag_map.links[name].causes
        if not any(each.node or each.link for cause in causes for each in premises_of(cause)):
            problem = (
                f"the controls that {name} falls back on go by the clock alone, and would not make "
                "up for a tank that the plan has left low or high"
            )
            keys = "planning", "pumps", name
            yield CheckFinding("warning", keys, problem, "add controls on its level")


def _approvals(tag_map: TagMap) -> Iterator[CheckFinding]:
    if tag_map.site.mode is Mode.ADVISE and not tag_map.site.notify:
        problem = "a command that awaits approval is shown only on screens"
        yield CheckFinding("note", ("mode",), problem, "add a [notify.NAME] table to tell people")


def _heartbeats(tag_map: TagMap) -> Iterator[CheckFinding]:
    for group in tag_map.groups:
        keys = "tags", group.heartbeats[0]
        never_beats = f"it never beats, because {group.defect}"
        if not group.links:
            if tag_map.site.mode is not Mode.MONITOR:
                remedy = "add the command tags, or name their links in `covers`, or remove it"
                yield CheckFinding("warning", keys, never_beats, remedy)
        elif group.defect:
            remedy = "add the command tags, or give those links a heartbeat of their own"
            yield CheckFinding("warning", keys, never_beats, remedy)
        elif group.watched:
            problem = (
                f"{listed(group.watched)} on the same source cannot be commanded, and would have "
                "no master if this heartbeat makes the PLC give up control there too"
            )
            remedy = "if it does not, say so with `covers`, and otherwise add the command tags"
            yield CheckFinding("warning", keys, problem, remedy)
        if others := group.heartbeats[1:]:
            problem = f"it shares links with {listed(others)}, so they stop together"
            yield CheckFinding("note", keys, problem)


def _command_tags(tag_map: TagMap) -> Iterator[CheckFinding]:
    """Find the links whose controls ask for something that no command tag can carry out."""
    states: dict[str, set[LinkState]] = {name: set() for name in tag_map.commanded}
    for link, state, _ in actions(tag_map.site.model):
        states.get(link, set()).add(state)
    for name, link_tags in tag_map.commanded.items():
        keys = "tags", link_tags.commands[0]
        is_pump = isinstance(link_tags.link, Pump)
        off = {each for each in states[name] if each.status is Status.CLOSED or each.setting == 0}
        values = {each.setting or float(is_pump) for each in states[name] - off} - {0.0}
        if off and not link_tags.switch_command:
            needed = Quantity.RUN_COMMAND if is_pump else Quantity.OPEN_COMMAND
            problem = f"the controls of {name} switch it, and no tag can"
            yield CheckFinding("warning", keys, problem, f"add a {needed}")
        if len(values) > 1 and not link_tags.value_command:
            needed = Quantity.SPEED_COMMAND if is_pump else Quantity.SETTING_COMMAND
            problem = f"the controls of {name} adjust it, and no tag can"
            remedy = f"add a {needed}, unless its PLC goes on doing that"
            yield CheckFinding("warning", keys, problem, remedy)


def _stations(tag_map: TagMap) -> Iterator[CheckFinding]:
    for name, station in tag_map.site.stations.items():
        unseen = [pump for pump in station.pumps if not tag_map.links[pump].shows_switching]
        commanded = [pump for pump in station.pumps if pump in tag_map.commanded]
        if station.max_running is None or not (unseen and commanded):
            continue
        if len(station.pumps) > station.max_running:
            outcome = "is never started" if len(unseen) >= station.max_running else "may be refused"
            problem = (
                f"with no feedback, {listed(unseen)} always counts as running, so "
                f"{listed(commanded)} {outcome}"
            )
            remedy = "add the status, or leave it out of `pumps`"
            yield CheckFinding("warning", ("stations", name, "max_running"), problem, remedy)


def _series(tag_map: TagMap) -> Iterator[CheckFinding]:
    """Find the pumps in series that cannot be switched together."""
    site = tag_map.site
    for first, second in combinations(site.model.pumps.values(), 2):
        pair = {first.id, second.id}
        if not (pair & tag_map.commanded.keys() and _dead_head_each_other(tag_map, first, second)):
            continue
        both = f"{first.id} and {second.id} are in series"
        for name, station in site.stations.items():
            if pair <= {*station.pumps} and (station.start_gap or station.max_running == 1):
                keys: Keys = ("stations", name, "start_gap" if station.start_gap else "max_running")
                problem = f"{both} and must start together, so the twin would hand back each time"
                yield CheckFinding("warning", keys, problem, "put them in two stations")
        for name in pair - tag_map.commanded.keys():
            (other,) = pair - {name}
            keys = "tags", tag_map.commanded[other].commands[0]
            problem = f"{both}, and {other} cannot be switched alone"
            yield CheckFinding("warning", keys, problem, f"add a run_command for {name}")


def _dead_head_each_other(tag_map: TagMap, first: Pump, second: Pump) -> bool:
    """Return whether one feeds the other through a zone that has no other way in or out."""
    model, zones = tag_map.site.model, tag_map.zones
    for upper, lower in ((first, second), (second, first)):
        zone = zones[upper.end]
        if zone is zones[lower.start] and not (zone.tanks or zone.reservoirs):
            pumps = [p for p in model.pumps.values() if zone in (zones[p.start], zones[p.end])]
            return len(pumps) == 2 and not any(zones[name] is zone for name in model.customers)
    return False


def _timers(tag_map: TagMap) -> Iterator[CheckFinding]:
    """Find the guards' timers that outlast the wait before a hand-back, and a short watchdog."""
    site = tag_map.site
    wait = site.commands.hand_back_after
    covered = [name for name in tag_map.commanded if name in tag_map.group_of]
    timers: dict[Keys, float] = {("commands", "confirm_within"): site.commands.confirm_within}
    for name in covered:
        for key in ("min_run", "min_off", "speed_step_interval") if name in site.pumps else ():
            timers["pumps", name, key] = getattr(site.pumps[name], key)
    for name, station in site.stations.items():
        timers["stations", name, "start_gap"] = station.start_gap
    for keys, seconds in timers.items() if covered else ():
        if seconds > wait:
            problem = f"a switch that waits for it goes to the PLC after {duration_words(wait)}"
            remedy = "lengthen commands.hand_back_after, or see that the PLC keeps this time too"
            yield CheckFinding("warning", keys, problem, remedy)
    if covered and site.watchdog < MIN_BEATS * site.tick:
        problem = f"is less than {MIN_BEATS} ticks"
        remedy = "shorten the tick, or lengthen it in the PLCs"
        yield CheckFinding("warning", ("commands", "watchdog"), problem, remedy)


def _contradictory_limits(tag_map: TagMap) -> Iterator[CheckFinding]:
    """Find the nodes whose low limit, once the tightest has won, lies above their high limit."""
    limits = Limits(tag_map.site)
    by_default = set(limits.other_customers)
    for node, limit in (*limits.tanks.items(), *limits.junctions.items()):
        low, high = limit.low or (limits.supply.low if node in by_default else None), limit.high
        if low and high and low.value > high.value:
            problem = (
                f"the low limit of {node}, {_describe(limit, low)}, is above its high limit, "
                f"{_describe(limit, high)}, so one of them is always violated"
            )
            remedy = "lower the low limit, or raise the high one"
            yield CheckFinding("warning", high.keys or low.keys, problem, remedy)


def _describe(limit: Limit, bound: Bound) -> str:
    origin = f"from {'.'.join(map(str, bound.keys))}" if bound.keys else "by default"
    return f"{limit.show(bound.value)} {origin}"


def _pressure_limits(tag_map: TagMap) -> Iterator[CheckFinding]:
    """Find the limits that one state of a pump always violates, so that it is never allowed."""
    site, model = tag_map.site, tag_map.site.model
    controlled = (each.link for each in tag_map.commanded.values() if each.causes)
    pumps = [link for link in controlled if isinstance(link, Pump)]
    limits = Limits(site).pressures
    if not (limits and pumps):
        return
    simulator = Simulator(model)
    for pump in pumps:
        series = _in_series_with(tag_map, pump)
        beside = {name for each in series for name in _in_parallel_with(tag_map, model.pumps[each])}
        stopped = dict.fromkeys(beside, LinkState(Status.CLOSED))
        running = stopped | dict.fromkeys(series, LinkState(Status.OPEN, 1.0))
        for share, before, after, holds, switch in (
            (STOPPING_LEVEL, running, stopped, "runs", "stop"),
            (STARTING_LEVEL, stopped, running, "is stopped", "start"),
        ):
            levels = {
                name: (1 - share) * tank.min_level + share * tank.max_level
                for name, tank in model.tanks.items()
            }
            was, now = (
                _violations(limits, simulator, State(tank_levels=levels, links=links))
                for links in (before, after)
            )
            # The service pressure is one key for many junctions, so only one of them is named.
            for keys, node in sorted({keys: node for node, keys in sorted(now - was)}.items()):
                problem = (
                    f"it holds only while {pump.id} {holds}, so the look-ahead would refuse a "
                    f"{switch} and the twin would hand back"
                )
                yield CheckFinding("warning", keys, problem, f"change it to what {node} has then")


def _in_series_with(tag_map: TagMap, pump: Pump) -> set[str]:
    """Return the pump, and one pump for each further stage of the same lift."""
    pumps, zones, stages = tag_map.site.model.pumps.values(), tag_map.zones, {pump.id}
    for far, near in ("end", "start"), ("start", "end"):
        beyond = tag_map.zones_beyond(pump, "end" if far == "end" else "start")
        for zone in (zone for zone in beyond if not (zone.tanks or zone.reservoirs)):
            stages.update([each.id for each in pumps if zones[getattr(each, near)] is zone][:1])
    return stages


def _in_parallel_with(tag_map: TagMap, pump: Pump) -> list[str]:
    zones = tag_map.zones
    return [
        name
        for name, other in tag_map.site.model.pumps.items()
        if zones[other.start] is zones[pump.start] and zones[other.end] is zones[pump.end]
    ]


def _violations(
    limits: Mapping[str, Limit], simulator: Simulator, state: State
) -> set[tuple[str, Keys]]:
    """Return each node that violates a limit in this state, with the keys of that limit."""
    snapshot, violations = simulator.solve(state), set()
    for node, limit in limits.items():
        pressure = snapshot.pressure(node)  # It is NaN if the node is cut off, and so too low.
        if limit.low and not pressure >= limit.low.value:
            violations.add((node, limit.low.keys))
        if limit.high and pressure > limit.high.value:
            violations.add((node, limit.high.keys))
    return violations
