"""Finds faults: those of the twin itself, those of pumps and valves, and those diagnosed."""

from collections.abc import Iterable, Iterator, Sequence

from solver import Pump
from twin.estimation.filter_state import Diagnosis
from twin.site import Site
from twin.site.alarm_kinds import PUMP_WARNINGS
from twin.site.tag_map import TagMap
from twin.text import listed
from twin.tick.alarms.finding import Finding, place_of
from twin.tick.estimate import Estimate
from twin.tick.state.alarms import Alarm
from twin.tick.state.commands import Guard
from twin.tick.state.memory import Following, Links
from twin.tick.state.messages import Inputs
from twin.tick.telemetry import Telemetry

# Between ticks that are more seconds apart than this, as in an hourly replay, a level may reach
# its set point and leave it unseen. No switch then counts as unexplained. It is a judgement.
MAX_TICK_GAP = 600.0
MAX_LOSSES_LISTED = 5  # More would not fit in an alarm's line.
_DISK_ALARMS = ("history_failed", "disk_low")


def own_health(
    inputs: Inputs,
    solve_failure: str,
    following: Following | None,
    losses: Sequence[str],
    links: Links,
) -> Iterator[Finding]:
    if solve_failure:
        yield Finding("solve_failed", "twin", f"the network cannot be solved: {solve_failure}")
    if failure := inputs.journal_failure:
        message = f"nothing is sent, because the journal fails: {failure}"
        yield Finding("journal_failed", "twin", message)
    if failure := inputs.forecast_failure:
        yield Finding("forecast_failed", "twin", f"there is no forecast: {failure}")
    if following and following.reason:
        message = f"no plan is followed, because {following.reason}"
        yield Finding("plan_not_followed", "plan", message)
    if losses:
        message = listed(losses, MAX_LOSSES_LISTED, "; ")
        if waiting := [name for name, link in links.items() if link.unconfirmed]:
            message += f"; nothing commands {listed(waiting)} until an operator says so"
        yield Finding("record_lost", "twin", message, is_urgent=bool(waiting))
    for kind, subject, words in inputs.troubles:
        # A journal that fails has already raised the alarm for its disk.
        is_explained = inputs.journal_failure and kind in _DISK_ALARMS
        yield Finding(kind, subject, None if is_explained else words)


def not_yet_retried(
    telemetry: Telemetry, inputs: Inputs, alarms: Iterable[Alarm], *, has_solved: bool
) -> Iterator[Finding]:
    """After a restart, a part that was failing keeps its alarm until it has been tried again."""
    untried = {"approval_needed", "unsafe_command"} if telemetry.time.is_starting else set()
    if not has_solved:
        untried.add("solve_failed")
    if inputs.forecast is None:
        untried.add("forecast_failed")
    if inputs.plan is None and telemetry.site.planning:
        untried.add("planner_failed")
    for alarm in alarms:
        if alarm.kind in untried and alarm.raised < telemetry.time.started_at:
            yield Finding(alarm.kind, alarm.subject, None)


def diagnoses(site: Site, diagnosed: Iterable[Diagnosis]) -> Iterator[Finding]:
    for each in diagnosed:
        node = link = None
        if each.kind == "sensor_fault":
            if each.subject in site.tags:
                node, link = place_of(site, each.subject)
        elif each.kind != "burst":
            link = each.subject
        # A sensor has one alarm, whatever its fault. A pump can lose both head and efficiency.
        cause = each.cause if each.kind == "pump_degraded" else ""
        yield Finding(
            each.kind, each.subject, each.message, node, link, cause=cause, since=each.since
        )


def links(telemetry: Telemetry, estimate: Estimate | None, memories: Links) -> Iterator[Finding]:
    time, confirm_within = telemetry.time, telemetry.site.commands.confirm_within
    for name, link_tags in telemetry.tag_map.links.items():
        link, found = memories[name], {}
        if link.unfollowed:
            found["not_following"] = f"{name} did not follow: {link.unfollowed}"
        if (refusal := link.refusal) and refusal.guard == Guard.LOOK_AHEAD:
            found["unsafe_command"] = f"will not {refusal.change}: {refusal.reason}"
        elif estimate is None or telemetry.unusable_input(link_tags):
            yield Finding("unsafe_command", name, None)
        disagreement = link.disagreement
        if disagreement and disagreement.unasked and time.now - time.previous > MAX_TICK_GAP:
            disagreement = None
        if disagreement and time.now - disagreement.since >= confirm_within:
            found["control_disagreement"] = disagreement.message
        is_faulted = telemetry.flag(link_tags.fault) if link_tags.fault else False
        if is_faulted is not False:
            message = f"{name} reports a fault" if is_faulted else None
            yield Finding("link_fault", name, message, link=name)
        for kind, message in found.items():  # A trip explains why a pump does not do as it should.
            yield Finding(kind, name, None if is_faulted else message, link=name)


def pumps(tag_map: TagMap, estimate: Estimate | None, links: Links) -> Iterator[Finding]:
    warnings = estimate.snapshot.warnings if estimate else ()
    warned = {(kind, name) for _, kind, name in warnings}
    for name, pump in tag_map.site.model.pumps.items():
        can_tell = estimate is not None and _is_duty_known(tag_map, estimate, links, pump)
        for kind, words in PUMP_WARNINGS.items():
            if not can_tell or (kind, name) in warned:
                yield Finding(kind, name, f"{name} {words}" if can_tell else None, link=name)


def _is_duty_known(tag_map: TagMap, estimate: Estimate, links: Links, pump: Pump) -> bool:
    """Whether a pump's solved duty point rests on readings, and is not about to change."""
    link = links.get(pump.id)
    if pump.id in estimate.unknown_links or (link and link.command and link.command.is_out):
        return False
    zones = tag_map.zones[pump.start], tag_map.zones[pump.end]
    return all(estimate.unknown_tanks.isdisjoint(zone.tanks) for zone in zones)
