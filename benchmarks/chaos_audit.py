"""Holds what the chaos benchmark's plant recorded against the twin's journal."""

from bisect import bisect_right

PUMPS = {"LinkTags": ("plc", "TankA"), "Remote": ("radio", "TankB")}
START_BELOW, STOP_ABOVE = 4.9, 5.0  # m. The band is crossed sooner than the guards allow a switch.
MIN_TIME = 1.5  # Both the minimum run and the minimum off time.
TIMEOUT = 2.0  # Of the sources and of commands on MQTT. A later command has lost its meaning.
LATE = TIMEOUT + 2.0  # The daemon may also hold a command this long between deciding and sending.
WATCHDOG, HAND_BACK_AFTER = 1.5, 5.0
GAP = 1.0  # Scans further apart show that the PLC itself was dead or frozen.
BY_PLAN = "The pump plan asks for it"


def audit(record: list[dict], journal: list) -> list[str]:
    """What is wrong with the commands in the plant's record, given the journal's entries."""
    sent = [entry for entry in journal if entry.kind == "command_sent"]
    delivered: set[str] = set()
    causes, switched, wrong = {}, {}, []
    for event in record:
        now, subject, detail = event["time"], event["subject"], event["detail"]
        if event["kind"] == "command":
            # An OPC UA write has no id, so it is taken for the newest entry that would explain it.
            entries = [
                entry
                for entry in sent
                if entry.details["writes"].get(subject) == event["value"]
                and entry.time <= now
                and detail in ("", entry.details["write_id"])
            ]
            fresh = [each for each in entries if each.details["write_id"] not in delivered]
            if not entries:
                wrong.append(f"unjournalled: {event}")
            elif not fresh or (fresh[-1] is not entries[-1] and now - fresh[-1].time > LATE):
                wrong.append(f"doubled: {event}")
            else:
                delivered.add(fresh[-1].details["write_id"])
                causes[fresh[-1].subject] = fresh[-1]
                if now - fresh[-1].time > LATE:
                    wrong.append(f"unsafe, {now - fresh[-1].time:.1f} s late: {event}")
        elif event["kind"] in ("started", "stopped"):
            if detail == "command" and subject in causes:
                is_start, level = event["kind"] == "started", event["levels"][PUMPS[subject][1]]
                is_urgent = "safety_stop" in causes[subject].details
                if now - switched.get(subject, 0) < MIN_TIME and not is_urgent:
                    wrong.append(f"unsafe, inside its minimum time: {event}")
                if causes[subject].details.get("cause") == BY_PLAN:
                    if not _was_planned(journal, causes[subject], is_start):
                        wrong.append(f"unsafe, against the plan: {event}")
                elif level > STOP_ABOVE if is_start else level < START_BELOW:
                    wrong.append(f"unsafe, against the true level: {event}")
            switched[subject] = now
    return wrong


def _was_planned(journal: list, sent, is_start: bool) -> bool:
    proposed = next(e for e in journal if e.details.get("command") == sent.details["command"])
    plans = [e for e in journal if e.kind.startswith("plan_") and e.time <= proposed.time]
    changes = plans[-1].details.get("pumps", {}).get(sent.subject, []) if plans else []
    speeds = [speed for time, speed in changes if time <= proposed.time]
    return bool(speeds) and bool(speeds[-1]) == is_start


def audit_masters(scans: list[dict], journal: list) -> list[str]:
    """The spells in which a PLC stood back, and the twin was not running its pump."""
    wrong = []
    for pump, (_, tank) in PUMPS.items():
        changes = [e for e in journal if e.kind == "master_changed" and e.subject == pump]
        times = [entry.time for entry in changes]
        disowned, unmet = [], []
        for scan in scans:
            stands_back, level = scan["supervised"][pump], scan["levels"][tank]
            index = bisect_right(times, scan["time"])
            is_twins = index > 0 and changes[index - 1].details["master"] == "twin"
            is_due = level > STOP_ABOVE if scan["on"][pump] else level < START_BELOW
            disowned.append(stands_back and not is_twins)
            unmet.append(stands_back and is_due)
        for words, flags, limit in (
            ("the journal gave it to the PLC", disowned, WATCHDOG + LATE),
            ("a switch was due", unmet, HAND_BACK_AFTER + WATCHDOG + LATE),
        ):
            for began, seconds in _spells(scans, flags):
                if seconds > limit:
                    wrong.append(f"no master: {pump} at {began:.1f}, {words} for {seconds:.1f} s")
    return wrong


def _spells(scans: list[dict], flags: list[bool]) -> list[tuple[float, float]]:
    """When each unbroken run of flags began, and how long it lasted."""
    spells, last = [], None
    for scan, flag in zip(scans, flags, strict=True):
        if flag and last is not None and scan["time"] - last < GAP:
            spells[-1] = spells[-1][0], scan["time"] - spells[-1][0]
        elif flag:
            spells.append((scan["time"], 0.0))
        last = scan["time"] if flag else None
    return spells
