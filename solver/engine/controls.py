"""Applies simple controls, speed patterns and schedules, both in runs and for the live twin."""

import math

from solver.engine.curves import multiplier
from solver.engine.kernel import kernel
from solver.engine.network import (
    ACTIVE,
    AT_CLOCKTIME,
    AT_TIME,
    CLOSED,
    FCV,
    HANDED_BACK,
    HEAD_TOLERANCE,
    NODE_HEAD,
    OPEN,
    PUMP,
    SWITCH,
    TANK_VOLUME,
    Network,
    Record,
)
from solver.engine.status import MAX_FLIPS, set_status
from solver.engine.supply import head_seen
from solver.engine.tanks import volume_seen
from solver.engine.work import Work, log_event
from solver.units import DAY

NEVER = -(2**62)  # This is before any real time, and its negative is after any.
# This relative allowance for round-off lets a level that is exactly at its set-point count.
VOLUME_TOLERANCE = 1e-9


@kernel
def same_setting(a: float, b: float) -> bool:
    return a == b or (math.isnan(a) and math.isnan(b))


@kernel
def order_link(
    network: Network, work: Work, lane: int, link: int, status: float, setting: float
) -> bool:
    """Give a link a state unless a schedule holds it, and return whether that changed it."""
    if work.link_notes[link, lane].scheduled:
        return False
    return impose(network, work, lane, link, status, setting)


@kernel
def impose(
    network: Network, work: Work, lane: int, link: int, status: float, setting: float
) -> bool:
    """Give a link a state, and return whether that changed it."""
    old_status, old_setting = work.status[link, lane], work.setting[link, lane]
    if same_setting(setting, old_setting) and (
        status == ACTIVE or (status == CLOSED) == (old_status == CLOSED)
    ):
        return False
    log_event(work, lane, SWITCH, link, status, setting)
    work.setting[link, lane] = setting
    kind = network.switchables[link].kind
    if kind == PUMP and old_status == OPEN and status == OPEN:
        work.flow[link, lane] *= setting / old_setting
    if status != ACTIVE or kind == FCV or math.isnan(old_setting):
        set_status(network, work, lane, link, status)
    return True


@kernel
def held_at(
    network: Network, work: Work, lane: int, control: Record, since: int, lead: float
) -> int:
    """Return the last time after `since` at which the control's condition held, or NEVER.

    A tank that will reach the set-point within `lead` seconds counts as there.
    """
    now: int = work.lanes[lane].time
    when = int(control.threshold)
    if control.trigger == AT_CLOCKTIME:
        when = now - (now + network.start_clocktime - when) % DAY
    elif control.trigger == TANK_VOLUME:
        tank = control.node - network.first_tank
        slack = lead * abs(work.inflow[tank, lane]) + VOLUME_TOLERANCE * abs(control.threshold)
        past = control.sign * (volume_seen(network, work, lane, tank) - control.threshold)
        return now if past >= -slack else NEVER
    elif control.trigger == NODE_HEAD:
        past = control.sign * (head_seen(network, work, lane, control.node) - control.threshold)
        return now if past >= -HEAD_TOLERANCE else NEVER
    return when if since < when <= now else NEVER


@kernel
def pattern_speed(network: Network, work: Work, lane: int, link: int) -> float:
    """Return the speed that a pump's pattern asks for, or NaN if it has none."""
    pattern = network.pumps[link].speed_pattern
    return multiplier(network, pattern, work.lanes[lane].period) if pattern else math.nan


@kernel
def apply_controls(network: Network, work: Work, lane: int) -> None:
    """Before a step is solved, apply speed patterns, and then controls on time and level."""
    for link in range(len(network.pumps)):
        speed = pattern_speed(network, work, lane, link)
        if not math.isnan(speed):
            order_link(network, work, lane, link, OPEN if speed else CLOSED, speed)
    since = work.lanes[lane].time - 1
    for index in range(len(network.controls)):
        control = network.controls[index]
        if _needs_solution(network, control):
            continue
        if held_at(network, work, lane, control, since, 1.0) != NEVER:
            order_link(network, work, lane, control.link, control.status, control.setting)


@kernel
def _needs_solution(network: Network, control: Record) -> bool:
    return bool(control.trigger == NODE_HEAD and control.node < network.first_tank)


@kernel
def apply_pressure_controls(network: Network, work: Work, lane: int) -> bool:
    """Apply the controls on junctions' pressures, and return whether any changed its link."""
    changed = False
    for index in range(len(network.controls)):
        control = network.controls[index]
        if not _needs_solution(network, control):
            continue
        notes = work.link_notes[control.link, lane]
        if (
            notes.flips < MAX_FLIPS
            and held_at(network, work, lane, control, work.lanes[lane].time, 0.0) != NEVER
            and order_link(network, work, lane, control.link, control.status, control.setting)
        ):
            notes.flips += 1
            changed = True
    return changed


@kernel
def apply_schedule(network: Network, work: Work, lane: int) -> None:
    scenario = work.lanes[lane]
    while scenario.next_order < scenario.last_order:
        order = work.orders[scenario.next_order]
        if order.time > scenario.time:
            return
        work.link_notes[order.link, lane].scheduled = order.status != HANDED_BACK
        if order.status != HANDED_BACK:
            impose(network, work, lane, order.link, order.status, order.setting)
        scenario.next_order += 1


@kernel
def until_next_control(network: Network, work: Work, lane: int, step: int) -> int:
    """Shorten a step so that it ends when a control would change its link."""
    now = work.lanes[lane].time
    for index in range(len(network.controls)):
        control = network.controls[index]
        wait = 0.0
        if control.trigger == TANK_VOLUME:
            tank = control.node - network.first_tank
            inflow = work.inflow[tank, lane]
            if control.sign * inflow > 0.0:
                wait = (control.threshold - work.volume[tank, lane]) / inflow + 0.5
        elif control.trigger == AT_TIME:
            wait = control.threshold - now
        elif control.trigger == AT_CLOCKTIME:
            wait = (int(control.threshold) - now - network.start_clocktime) % DAY
        link = control.link
        if (
            1.0 <= wait < step
            and not work.link_notes[link, lane].scheduled
            and not (
                work.status[link, lane] == control.status
                and same_setting(work.setting[link, lane], control.setting)
            )
        ):
            step = int(wait)
    return step
