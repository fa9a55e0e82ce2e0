"""Every kind of alarm, with its defaults and what an operator should check."""

from enum import StrEnum
from typing import NamedTuple


class Priority(StrEnum):
    LOW = "low"
    MEDIUM = "medium"
    HIGH = "high"

    @property
    def rank(self) -> int:
        return _RANKS[self]


_RANKS = {priority: rank for rank, priority in enumerate(Priority, 1)}
LOW, MEDIUM, HIGH = Priority


class Kind(NamedTuple):
    priority: Priority
    on_delay: float  # Seconds. None is needed where the finding has already waited.
    off_delay: float
    check: str
    latches: bool = True  # Once it has cleared, it stays on the list until it is acknowledged.


KINDS = {
    # Readings and the links that carry them.
    "source_lost": Kind(HIGH, 3, 10, "Check the device's power and its network or radio link."),
    "station_lost": Kind(HIGH, 3, 10, "Check the station's power, and its PLC or outstation."),
    "bad_reading": Kind(MEDIUM, 3, 10, "Check the instrument, its wiring, and the tag's address."),
    "reading_low": Kind(MEDIUM, 10, 30, "Check the equipment that the tag measures."),
    "reading_high": Kind(MEDIUM, 10, 30, "Check the equipment that the tag measures."),
    # Pumps, valves and commands.
    "link_fault": Kind(HIGH, 0, 5, "Find the trip at the panel, and see that a standby runs."),
    "not_following": Kind(HIGH, 0, 0, "Check the starter or actuator, and the PLC's interlocks."),
    "unsafe_command": Kind(MEDIUM, 0, 10, "Check the valves around it, and the pressure limits."),
    "switch_unmet": Kind(
        HIGH, 0, 0, "See that the PLC makes the switch, and remove the cause; or hold the link."
    ),
    "held_link_needed": Kind(HIGH, 0, 10, "Release the link or hand it back, or run another."),
    "hold_overruled": Kind(MEDIUM, 10, 0, "If it must not switch, turn its selector off auto."),
    "approval_needed": Kind(
        MEDIUM, 0, 0, "Approve or reject it, or the PLC takes over.", latches=False
    ),
    "unasked_switch": Kind(
        MEDIUM, 0, 10, "Check its power and interlocks. Hold the link to keep it as it is."
    ),
    "heartbeat_failed": Kind(HIGH, 3, 10, "Check the tag's address, its access, and the inputs."),
    "control_disagreement": Kind(LOW, 0, 0, "Compare the PLC's set-points with the model's."),
    "plan_not_followed": Kind(
        LOW, 600, 60, "The model's controls are in charge. See the Plan page."
    ),
    "pump_cannot_deliver_head": Kind(
        HIGH, 5, 30, "Check for a shut valve downstream, a low suction level or too low a speed."
    ),
    "pump_exceeds_max_flow": Kind(
        MEDIUM, 5, 30, "Check for a burst or an open bypass downstream; throttle or slow the pump."
    ),
    # Tanks and pressures, now and ahead.
    "tank_low": Kind(HIGH, 10, 30, "See that its pumps run and its inlet is open."),
    "tank_high": Kind(HIGH, 10, 30, "Stop its pumps or shut its inlet; check the overflow."),
    "pressure_low": Kind(HIGH, 30, 60, "Check the zone's pumps and valves, and for a burst."),
    "pressure_high": Kind(MEDIUM, 30, 60, "Check the zone's reducing valves and pump speeds."),
    "tank_will_empty": Kind(MEDIUM, 30, 600, "See that its pumps can run; look for high demand."),
    "tank_will_overflow": Kind(LOW, 30, 600, "See that its pumps will stop or its inlet shut."),
    "pressure_will_be_low": Kind(LOW, 30, 600, "Check the zone's tank levels and pumps."),
    "pressure_will_be_high": Kind(LOW, 30, 600, "Check the zone's pumps and reducing valves."),
    # Diagnoses.
    "burst": Kind(HIGH, 0, 0, "Ask whether a hydrant or washout is open; if not, search the zone."),
    "sensor_fault": Kind(MEDIUM, 0, 0, "Compare the instrument with a gauge on site."),
    "status_conflict": Kind(MEDIUM, 0, 0, "See on site whether it runs; check its contact."),
    "pump_degraded": Kind(LOW, 0, 0, "Plan a pump test; check the impeller, rings and strainer."),
    # The twin's own health.
    "solve_failed": Kind(HIGH, 0, 10, "The PLCs are on their own. Check the statuses and model."),
    "journal_failed": Kind(HIGH, 0, 10, "The PLCs are on their own. Check data_dir and its disk."),
    "record_lost": Kind(MEDIUM, 0, 0, "Check each link named; then hold, release or take it over."),
    "reload_failed": Kind(MEDIUM, 0, 0, "Mend the file and reload: a restart would fail on it."),
    "tick_failed": Kind(HIGH, 0, 10, "The PLCs are on their own. Read the daemon's log."),
    "forecast_failed": Kind(MEDIUM, 0, 10, "Read the daemon's log."),
    "planner_failed": Kind(LOW, 0, 10, "Read the daemon's log."),
    "history_failed": Kind(MEDIUM, 0, 10, "Check the disk that holds data_dir."),
    "disk_low": Kind(MEDIUM, 0, 60, "Make room in data_dir, or shorten history.keep."),
    "tick_slow": Kind(LOW, 60, 60, "Check the machine's load and disk, or lengthen tick."),
    "influxdb_failed": Kind(LOW, 60, 10, "Check the server, its bucket and the token."),
    "notify_failed": Kind(MEDIUM, 60, 0, "People are not being told. Check the service and URL."),
    "opcua_server_failed": Kind(MEDIUM, 0, 0, "Read the daemon's log, then restart it."),
}

PUMP_WARNINGS = {
    "pump_cannot_deliver_head": "cannot deliver the head asked of it",
    "pump_exceeds_max_flow": "runs beyond the end of its curve",
}
TANK_WARNINGS = {"tank_will_empty": "run empty", "tank_will_overflow": "reach its top"}
