"""Compares what the plant of the chaos benchmark recorded with the twin's journal.

`audit` checks every command that arrived, and `audit_masters` checks that each pump always had
someone running it. The settings of the benchmark's site are here too, since the audit needs them.
"""

from bisect import bisect_right

PUMPS = {"Wired": ("plc", "TankA"), "Remote": ("radio", "TankB")}  # Each has a source and a tank.

# The settings are far shorter than a real site's, so that a run makes hundreds of commands. Times
# are in seconds and levels in m. A tank crosses its dead band in less than the minimum time.
START_BELOW, STOP_ABOVE = 4.9, 5.0
MIN_TIME = 1.5  # This is both the minimum run time and the minimum off time.
TIMEOUT = 2.0  # This is both the timeout of the sources and the expiry of a command on MQTT.
WATCHDOG, HAND_BACK_AFTER = 1.5, 5.0

# A command is late after its timeout, plus the 2 s that the daemon allows itself between deciding
# and sending.
LATE = TIMEOUT + 2.0
# The PLC scans every 0.1 s. Scans that are ten times as far apart show that it was dead or frozen.
GAP = 1.0
BY_PLAN = "The pump plan asks for it"  # This is the cause that the journal gives.


def audit(record: list[dict], journal: list) -> list[str]:
    """Return a line for each command at the plant that was unjournalled, doubled or unsafe."""
    sent = [entry for entry in journal if entry.kind == "command_sent"]
    delivered: set[str] = set()
    causes, switched, findings = {}, {}, []
    for event in record:
        now, subject, detail = event["time"], event["subject"], event["detail"]
        if event["kind"] == "command":
            # An OPC UA write has no id, so it is matched to the newest entry that explains it.
            entries = [
                entry
                for entry in sent
                if entry.details["writes"].get(subject) == event["value"]
                and entry.time <= now
                and detail in ("", entry.details["write_id"])
            ]
            fresh = [each for each in entries if each.details["write_id"] not in delivered]
            if not entries:
                findings.append(f"unjournalled: {event}")
            elif not fresh or (fresh[-1] is not entries[-1] and now - fresh[-1].time > LATE):
                findings.append(f"doubled: {event}")
            else:
                delivered.add(fresh[-1].details["write_id"])
                causes[fresh[-1].subject] = fresh[-1]
                if now - fresh[-1].time > LATE:
                    findings.append(f"unsafe, {now - fresh[-1].time:.1f} s late: {event}")
        elif event["kind"] in ("started", "stopped"):
            if detail == "command" and subject in causes:
                is_start, level = event["kind"] == "started", event["levels"][PUMPS[subject][1]]
                is_urgent = "safety_stop" in causes[subject].details
                if now - switched.get(subject, 0) < MIN_TIME and not is_urgent:
                    findings.append(f"unsafe, inside its minimum time: {event}")
                if causes[subject].details.get("cause") == BY_PLAN:
                    if not _was_planned(journal, causes[subject], is_start):
                        findings.append(f"unsafe, against the plan: {event}")
                elif level > STOP_ABOVE if is_start else level < START_BELOW:
                    findings.append(f"unsafe, against the true level: {event}")
            switched[subject] = now
    return findings


def _was_planned(journal: list, sent, is_start: bool) -> bool:
    """Say whether the plan in force when a command was proposed asked for that switch."""
    proposed = next(e for e in journal if e.details.get("command") == sent.details["command"])
    plans = [e for e in journal if e.kind.startswith("plan_") and e.time <= proposed.time]
    changes = plans[-1].details.get("pumps", {}).get(sent.subject, []) if plans else []
    speeds = [speed for time, speed in changes if time <= proposed.time]
    return bool(speeds) and bool(speeds[-1]) == is_start


def audit_masters(scans: list[dict], journal: list) -> list[str]:
    """Return a line for each period in which neither the PLC nor the twin ran a pump."""
    findings = []
    for pump, (_, tank) in PUMPS.items():
        changes = [e for e in journal if e.kind == "master_changed" and e.subject == pump]
        times = [entry.time for entry in changes]
        disowned, unmet = [], []
        for scan in scans:
            is_supervised, level = scan["supervised"][pump], scan["levels"][tank]
            index = bisect_right(times, scan["time"])
            is_twins = index > 0 and changes[index - 1].details["master"] == "twin"
            is_due = level > STOP_ABOVE if scan["on"][pump] else level < START_BELOW
            disowned.append(is_supervised and not is_twins)
            unmet.append(is_supervised and is_due)
        for words, flags, limit in (
            ("the journal gave it to the PLC", disowned, WATCHDOG + LATE),
            ("a switch was due", unmet, HAND_BACK_AFTER + WATCHDOG + LATE),
        ):
            for began, seconds in _periods(scans, flags):
                if seconds > limit:
                    findings.append(
                        f"no master: {pump} at {began:.1f}, {words} for {seconds:.1f} s"
                    )
    return findings


def _periods(scans: list[dict], flags: list[bool]) -> list[tuple[float, float]]:
    """Return when each unbroken run of true flags began, and how long it lasted."""
    periods, last = [], None
    for scan, flag in zip(scans, flags, strict=True):
        if flag and last is not None and scan["time"] - last < GAP:
            periods[-1] = periods[-1][0], scan["time"] - periods[-1][0]
        elif flag:
            periods.append((scan["time"], 0.0))
        last = scan["time"] if flag else None
    return periods
