"""Arrangements under which a link would have no master, or the twin would keep handing it back."""

from collections.abc import Iterator, Mapping
from itertools import combinations

from solver import LinkState, Pump, Simulator, State, Status
from twin.cli.progress import compile_with_progress
from twin.errors import Keys
from twin.onboarding.control_checks import orders
from twin.onboarding.findings import Remark
from twin.site import Mode, Quantity
from twin.site.limits import Limit, Limits
from twin.site.tag_map import TagMap, premises_of
from twin.text import duration_words, listed

# Shares of a tank's range at which its pumps are taken to start and to stop.
STARTING_LEVEL, STOPPING_LEVEL = 0.25, 0.9
MIN_BEATS = 3  # Within a watchdog's time, so that one lost beat is no hand-back.

_BACK = "the twin would hand back each time"


def check_masters(tag_map: TagMap) -> Iterator[Remark]:
    """In monitor mode too, so that a site is mended before it commands."""
    for check in (_heartbeats, _command_tags, _stations, _series, _timers, _pressure_limits):
        yield from check(tag_map)
    site = tag_map.site
    for name in site.planning.followers if site.planning else ():
        link_tags = tag_map.links[name]
        if not any(p.node or p.link for cause in link_tags.causes for p in premises_of(cause)):
            message = (
                f"the controls that {name} falls back on go by the clock alone, and would not make "
                "up for a tank that the plan has left low or high; add controls on its level"
            )
            yield "warning", ("planning", "pumps", name), message
    if site.mode is Mode.ADVISE and not site.notify:
        message = "a command that awaits approval is shown only on screens"
        yield "note", ("mode",), f"{message}; add a [notify.NAME] table to tell people"


def _heartbeats(tag_map: TagMap) -> Iterator[Remark]:
    for group in tag_map.groups:
        first = group.heartbeats[0]
        keys: Keys = ("tags", first)
        if not group.links:
            if tag_map.site.mode is not Mode.MONITOR:
                remedy = "add the command tags, or name their links in `covers`, or remove it"
                yield "warning", keys, f"it never beats, for {group.defect}; {remedy}"
        elif group.defect:
            remedy = "add the command tags, or give those links a heartbeat of their own"
            yield "warning", keys, f"it never beats, for {group.defect}; {remedy}"
        elif group.watched:
            message = (
                f"{listed(group.watched)} on the same source cannot be commanded, and would have "
                "no master if this heartbeat makes the PLC stand back there too; if it does not, "
                "say so with `covers`, and else add the command tags"
            )
            yield "warning", keys, message
        if others := group.heartbeats[1:]:
            yield "note", keys, f"it shares links with {listed(others)}, so they stop together"


def _command_tags(tag_map: TagMap) -> Iterator[Remark]:
    model = tag_map.site.model
    told: dict[str, set[LinkState]] = {name: set() for name in tag_map.commanded}
    for link, state, _ in orders(model):
        told.get(link, set()).add(state)
    for name, link_tags in tag_map.commanded.items():
        keys: Keys = ("tags", link_tags.commands[0])
        is_pump = isinstance(link_tags.link, Pump)
        shut = {each for each in told[name] if each.status is Status.CLOSED or each.setting == 0}
        values = {each.setting or float(is_pump) for each in told[name] - shut} - {0.0}
        if shut and not link_tags.switch_command:
            needed = Quantity.RUN_COMMAND if is_pump else Quantity.OPEN_COMMAND
            yield (
                "warning",
                keys,
                f"the controls of {name} switch it, and no tag can; add a {needed}",
            )
        if len(values) > 1 and not link_tags.value_command:
            needed = Quantity.SPEED_COMMAND if is_pump else Quantity.SETTING_COMMAND
            message = f"the controls of {name} adjust it, and no tag can"
            yield "warning", keys, f"{message}; add a {needed}, unless its PLC goes on doing that"


def _stations(tag_map: TagMap) -> Iterator[Remark]:
    for name, station in tag_map.site.stations.items():
        unseen = [pump for pump in station.pumps if not tag_map.links[pump].shows_switching]
        commanded = [pump for pump in station.pumps if pump in tag_map.commanded]
        if station.max_running is None or not (unseen and commanded):
            continue
        if len(station.pumps) > station.max_running:
            outcome = "is never started" if len(unseen) >= station.max_running else "may be refused"
            message = (
                f"with no feedback, {listed(unseen)} always counts as running, so "
                f"{listed(commanded)} {outcome}; add the status, or leave it out of `pumps`"
            )
            yield "warning", ("stations", name, "max_running"), message


def _series(tag_map: TagMap) -> Iterator[Remark]:
    site = tag_map.site
    for first, second in combinations(site.model.pumps.values(), 2):
        pair = {first.id, second.id}
        if not (pair & tag_map.commanded.keys() and _dead_head_each_other(tag_map, first, second)):
            continue
        both = f"{first.id} and {second.id} are in series"
        for name, station in site.stations.items():
            if pair <= {*station.pumps} and (station.start_gap or station.max_running == 1):
                key = "start_gap" if station.start_gap else "max_running"
                message = f"{both} and must start together, so {_BACK}; put them in two stations"
                yield "warning", ("stations", name, key), message
        for name in pair - tag_map.commanded.keys():
            (other,) = pair - {name}
            message = f"{both}, and {other} cannot be switched alone; add a run_command for {name}"
            yield "warning", ("tags", tag_map.commanded[other].commands[0]), message


def _dead_head_each_other(tag_map: TagMap, first: Pump, second: Pump) -> bool:
    """Whether one feeds the other through a zone that has no other way in or out."""
    model, zones = tag_map.site.model, tag_map.zones
    for upper, lower in ((first, second), (second, first)):
        zone = zones[upper.end]
        if zone is zones[lower.start] and not (zone.tanks or zone.reservoirs):
            pumps = [p for p in model.pumps.values() if zone in (zones[p.start], zones[p.end])]
            return len(pumps) == 2 and not any(zones[name] is zone for name in model.customers)
    return False


def _timers(tag_map: TagMap) -> Iterator[Remark]:
    site = tag_map.site
    patience = site.commands.hand_back_after
    covered = [name for name in tag_map.commanded if name in tag_map.group_of]
    timers: dict[Keys, float] = {("commands", "confirm_within"): site.commands.confirm_within}
    for name in covered:
        for key in ("min_run", "min_off", "speed_step_interval") if name in site.pumps else ():
            timers["pumps", name, key] = getattr(site.pumps[name], key)
    for name, station in site.stations.items():
        timers["stations", name, "start_gap"] = station.start_gap
    for keys, seconds in timers.items() if covered else ():
        if seconds > patience:
            message = (
                f"a switch that waits for it goes to the PLC after {duration_words(patience)}; "
                "lengthen commands.hand_back_after, or see that the PLC keeps this time too"
            )
            yield "warning", keys, message
    if covered and site.watchdog < MIN_BEATS * site.tick:
        message = f"is less than {MIN_BEATS} ticks; shorten the tick, or lengthen it in the PLCs"
        yield "warning", ("commands", "watchdog"), message


def _pressure_limits(tag_map: TagMap) -> Iterator[Remark]:
    """A limit that one state of a pump always breaks vetoes every switch into that state."""
    site, model = tag_map.site, tag_map.site.model
    pumps = [w.link for w in tag_map.commanded.values() if isinstance(w.link, Pump) and w.causes]
    limits = Limits(site).pressures
    if not (limits and pumps):
        return
    compile_with_progress()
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
                _broken(limits, simulator, State(0, levels, {}, s)) for s in (before, after)
            )
            # The service pressure is one key for many junctions, and one of them is example enough.
            for keys, node in sorted({keys: node for node, keys in sorted(now - was)}.items()):
                message = (
                    f"it holds only while {pump.id} {holds}, so the look-ahead would refuse a "
                    f"{switch} and the twin would hand back; change it to what {node} has then"
                )
                yield "warning", keys, message


def _in_series_with(tag_map: TagMap, pump: Pump) -> set[str]:
    """The pump, and one pump for each further stage of the same lift."""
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


def _broken(
    limits: Mapping[str, Limit], simulator: Simulator, state: State
) -> set[tuple[str, Keys]]:
    snapshot, broken = simulator.solve(state), set()
    for node, limit in limits.items():
        pressure = snapshot.pressure(node)  # NaN, for one that is cut off, is too low.
        if limit.low and not pressure >= limit.low.value:
            broken.add((node, limit.low.keys))
        if limit.high and pressure > limit.high.value:
            broken.add((node, limit.high.keys))
    return broken
