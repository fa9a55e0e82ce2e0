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


class AlarmDefaults(NamedTuple):
    priority: Priority
    on_delay: float  # The seconds for which a condition must last before it is an alarm,
    off_delay: float  # and for which it must be gone before the alarm clears.
    check: str  # What an operator should do.
    latches: bool = True  # Once it has cleared, it stays on the list until it is acknowledged.


# The delays are judgements. They are a few seconds for signals that come and go with a message, and
# up to a minute for pressures, which surge. A forecast alarm clears slowly, so that successive
# forecasts cannot make it chatter. A finding that has already waited needs no on-delay.
KINDS = {
    # Readings and the connections that carry them.
    "source_lost": AlarmDefaults(
        HIGH, 3, 10, "Check the device's power and its network or radio link."
    ),
    "station_lost": AlarmDefaults(
        HIGH, 3, 10, "Check the station's power, and its PLC or outstation."
    ),
    "bad_reading": AlarmDefaults(
        MEDIUM, 3, 10, "Check the instrument, its wiring, and the tag's address."
    ),
    "reading_low": AlarmDefaults(MEDIUM, 10, 30, "Check the equipment that the tag measures."),
    "reading_high": AlarmDefaults(MEDIUM, 10, 30, "Check the equipment that the tag measures."),
    # Pumps, valves and commands.
    "link_fault": AlarmDefaults(
        HIGH, 0, 5, "Find the trip at the panel, and see that a standby runs."
    ),
    "not_following": AlarmDefaults(
        HIGH, 0, 0, "Check the starter or actuator, and the PLC's interlocks."
    ),
    "unsafe_command": AlarmDefaults(
        MEDIUM, 0, 10, "Check the valves around it, and the pressure limits."
    ),
    "switch_unmet": AlarmDefaults(
        HIGH, 0, 0, "See that the PLC makes the switch, and remove the cause; or hold the link."
    ),
    "held_link_needed": AlarmDefaults(
        HIGH, 0, 10, "Release the link or hand it back, or run another."
    ),
    "hold_overruled": AlarmDefaults(
        MEDIUM, 10, 0, "If it must not switch, turn its selector off auto."
    ),
    "approval_needed": AlarmDefaults(
        MEDIUM, 0, 0, "Approve or reject it, or the PLC takes over.", latches=False
    ),
    "unasked_switch": AlarmDefaults(
        MEDIUM, 0, 10, "Check its power and interlocks. Hold the link to keep it as it is."
    ),
    "heartbeat_failed": AlarmDefaults(
        HIGH, 3, 10, "Check the tag's address, its access, and the inputs."
    ),
    "control_disagreement": AlarmDefaults(
        LOW, 0, 0, "Compare the PLC's set-points with the model's."
    ),
    "plan_not_followed": AlarmDefaults(
        LOW, 600, 60, "The model's controls are in charge. See the Plan page."
    ),
    "pump_cannot_deliver_head": AlarmDefaults(
        HIGH, 5, 30, "Check for a shut valve downstream, a low suction level or too low a speed."
    ),
    "pump_exceeds_max_flow": AlarmDefaults(
        MEDIUM, 5, 30, "Check for a burst or an open bypass downstream; throttle or slow the pump."
    ),
    # Tanks and pressures, now and ahead.
    "tank_low": AlarmDefaults(HIGH, 10, 30, "See that its pumps run and its inlet is open."),
    "tank_high": AlarmDefaults(
        HIGH, 10, 30, "Stop its pumps or shut its inlet; check the overflow."
    ),
    "pressure_low": AlarmDefaults(
        HIGH, 30, 60, "Check the zone's pumps and valves, and for a burst."
    ),
    "pressure_high": AlarmDefaults(
        MEDIUM, 30, 60, "Check the zone's reducing valves and pump speeds."
    ),
    "tank_will_empty": AlarmDefaults(
        MEDIUM, 30, 600, "See that its pumps can run; look for high demand."
    ),
    "tank_will_overflow": AlarmDefaults(
        LOW, 30, 600, "See that its pumps will stop or its inlet shut."
    ),
    "pressure_will_be_low": AlarmDefaults(LOW, 30, 600, "Check the zone's tank levels and pumps."),
    "pressure_will_be_high": AlarmDefaults(
        LOW, 30, 600, "Check the zone's pumps and reducing valves."
    ),
    # Diagnoses.
    "burst": AlarmDefaults(
        HIGH, 0, 0, "Ask whether a hydrant or washout is open; if not, search the zone."
    ),
    "sensor_fault": AlarmDefaults(MEDIUM, 0, 0, "Compare the instrument with a gauge on site."),
    "status_conflict": AlarmDefaults(
        MEDIUM, 0, 0, "See on site whether it runs; check its contact."
    ),
    "pump_degraded": AlarmDefaults(
        LOW, 0, 0, "Plan a pump test; check the impeller, rings and strainer."
    ),
    # The twin's own health.
    "solve_failed": AlarmDefaults(
        HIGH, 0, 10, "The PLCs are on their own. Check the statuses and model."
    ),
    "journal_failed": AlarmDefaults(
        HIGH, 0, 10, "The PLCs are on their own. Check data_dir and its disk."
    ),
    "record_lost": AlarmDefaults(
        MEDIUM, 0, 0, "Check each link named; then hold, release or take it over."
    ),
    "reload_failed": AlarmDefaults(
        MEDIUM, 0, 0, "Correct the file and reload: a restart would fail on it."
    ),
    "tick_failed": AlarmDefaults(HIGH, 0, 10, "The PLCs are on their own. Read the daemon's log."),
    "forecast_failed": AlarmDefaults(MEDIUM, 0, 10, "Read the daemon's log."),
    "planner_failed": AlarmDefaults(LOW, 0, 10, "Read the daemon's log."),
    "history_failed": AlarmDefaults(MEDIUM, 0, 10, "Check the disk that holds data_dir."),
    "disk_low": AlarmDefaults(MEDIUM, 0, 60, "Make room in data_dir, or shorten history.keep."),
    "tick_slow": AlarmDefaults(LOW, 60, 60, "Check the machine's load and disk, or lengthen tick."),
    "influxdb_failed": AlarmDefaults(LOW, 60, 10, "Check the server, its bucket and the token."),
    "notify_failed": AlarmDefaults(
        MEDIUM, 60, 0, "People are not being told. Check the service and URL."
    ),
    "opcua_server_failed": AlarmDefaults(MEDIUM, 0, 0, "Read the daemon's log, then restart it."),
}

PUMP_WARNINGS = {
    "pump_cannot_deliver_head": "cannot deliver the head asked of it",
    "pump_exceeds_max_flow": "runs beyond the end of its curve",
}
TANK_WARNINGS = {"tank_will_empty": "run empty", "tank_will_overflow": "reach its top"}
