"""Judges commands from the outside, by the rules in the manual. It shares no code with the guards.

It is shown only what went into each tick and what came out.
"""

from collections import defaultdict

NEVER = -1e18
PUMPS = "ABC"
MAX_AGE, MIN_RUN, MIN_OFF, MAX_STARTS, MAX_RUNNING, START_GAP = 60, 200, 150, 4, 2, 60
MIN_SPEED, MAX_SPEED, SPEED_STEP, STEP_INTERVAL, TOLERANCE = 0.75, 0.95, 0.05, 45, 0.02
ATTEMPTS, PAUSE, EXPIRY = 3, 400, 120


class Oracle:
    def __init__(self) -> None:
        self.seen = defaultdict(lambda: NEVER)  # (link, on): when the feedback last showed that.
        self.status = {}
        self.starts_seen, self.starts_sent = defaultdict(list), defaultdict(list)
        self.speed_sent = defaultdict(lambda: NEVER)
        self.given_up = defaultdict(lambda: NEVER)
        self.held, self.approved, self.sendings = set(), set(), defaultdict(int)
        self.handed_back = set()
        self.checked = defaultdict(int)

    def check(self, mode, inputs, tick) -> set[str]:
        """The names of the rules that this tick broke."""
        self.now = inputs.now
        self.good = {tag: s.value for tag, s in inputs.readings.items() if self.is_good(tag, s)}
        self.watch(inputs, tick)
        commands = defaultdict(dict)
        for write in tick.writes:
            if write.command:
                commands[write.command][write.tag] = write.value
        journalled = {
            event.details["command"]: event.details["writes"]
            for event in tick.events
            if event.kind == "command_sent"
        }
        rules = {
            "journalled": commands == journalled,
            "monitor": not (mode == "monitor" and tick.writes),
            "health": not (inputs.journal_failure and tick.writes),
            "connection": inputs.sources["plc"].connected or not tick.writes,
        }
        written = {write.tag for write in tick.writes}
        rules["heartbeat"] = "heartbeat" in written or not written & {
            "A.run_command",
            "B.run_command",
        }
        rules["hand_back"] = not (self.handed_back and "heartbeat" in written)
        broken = {rule for rule, holds in rules.items() if not holds}
        for number, writes in commands.items():
            self.sendings[number] += 1
            rules = self.rules_for(writes) | {
                "approval": mode == "control" or number in self.approved,
                "attempts": self.sendings[number] <= ATTEMPTS,
            }
            broken |= {rule for rule, holds in rules.items() if not holds}
        return broken

    def is_good(self, tag, sample) -> bool:
        if sample.value is None or sample.time is None or self.now - sample.time > MAX_AGE:
            return False
        if tag.endswith("level"):
            return -0.6 <= sample.value <= 6.6
        return -0.05 <= sample.value <= 2 if tag.endswith("speed") else sample.value in (0, 1)

    def watch(self, inputs, tick) -> None:
        for request, refusal in zip(inputs.requests, tick.answers, strict=True):
            if refusal is None and request.action == "hold":
                self.held.add(request.subject)
                self.handed_back.discard(request.subject)
            elif refusal is None and request.action == "release":
                self.held.discard(request.subject)
                self.given_up[request.subject, "start"] = NEVER
            elif refusal is None and request.action == "hand_back":
                self.held.discard(request.subject)
                self.handed_back.add(request.subject)
            elif refusal is None and request.action == "take_over":
                self.handed_back.clear()
            elif refusal is None and request.action == "approve":
                self.approved.add(int(request.subject))
        for event in tick.events:
            if event.kind == "link_taken_over" and "operator" in event.details:
                self.given_up |= {(pump, "start"): NEVER for pump in "AB"}
            elif event.kind in ("command_rejected", "command_failed"):
                self.given_up[event.subject, "start"] = (
                    self.now if event.details["action"] == "start" else NEVER
                )
        for link in (*PUMPS, "Gate"):
            if (on := self.good.get(f"{link}.status")) is not None:
                if on and self.status.get(link) == 0:
                    self.starts_seen[link].append(self.now)
                if on:
                    self.given_up[link, "start"] = NEVER
                self.status[link], self.seen[link, bool(on)] = on, self.now

    def rules_for(self, writes) -> dict[str, bool]:
        link = next(iter(writes)).partition(".")[0]
        own = [f"{link}.{each}" for each in ("status", "remote", "fault")]
        needed = ["Tower.level", *own, *(["C.speed"] if link == "C" else [])]
        run, speed = writes.get(f"{link}.run_command"), writes.get(f"{link}.speed_command")
        self.checked[{1: "start", 0: "stop"}.get(run, "speed" if speed else "gate")] += 1
        rules = {
            "fresh_readings": all(tag in self.good for tag in needed),
            "hold": link not in self.held,
            "remote": self.good.get(f"{link}.remote") == 1,
            "fault": run == 0 or self.good.get(f"{link}.fault") != 1,
        }
        if run is not None:
            rules |= self.rules_for_start(link) if run else self.rules_for_stop(link)
        if speed is not None:
            rules["speed_limits"] = MIN_SPEED <= speed <= MAX_SPEED
            if run is None:
                measured = min(max(self.good.get("C.speed", 0), MIN_SPEED), MAX_SPEED)
                is_small = abs(speed - measured) <= SPEED_STEP + TOLERANCE + 1e-9
                rules["speed_ramp"] = is_small and self.now - self.speed_sent[link] >= STEP_INTERVAL
            self.speed_sent[link] = self.now
        if writes.get("Gate.open_command") == 0:
            # Pumps that were dead-headed already, by a full tower, are none the worse for it.
            is_full = self.good.get("Tower.level", 0) >= 5.99
            rules["look_ahead"] = is_full or not (self.status.get("A") or self.status.get("B"))
        return rules

    def rules_for_start(self, pump) -> dict[str, bool]:
        others = [other for other in PUMPS if other != pump]
        starts = self.starts_seen, self.starts_sent
        last_hour = max(sum(self.now - time < 3600 for time in each[pump]) for each in starts)
        last_other = max([NEVER, *(time for each in starts for o in others for time in each[o])])
        self.starts_sent[pump].append(self.now)
        return {
            "min_off": self.now - self.seen[pump, True] >= MIN_OFF,
            "max_starts_per_hour": last_hour < MAX_STARTS,
            "max_running": sum(self.good.get(f"{o}.status") != 0 for o in others) < MAX_RUNNING,
            "start_gap": self.now - last_other >= START_GAP,
            "pause": self.now - self.given_up[pump, "start"] >= PAUSE,
            "look_ahead": self.status.get("Gate") != 0,
        }

    def rules_for_stop(self, pump) -> dict[str, bool]:
        is_harmful = (
            self.good.get(f"{pump}.fault") == 1
            or self.good.get("Tower.level", 0) >= 5.7
            or self.status.get("Gate") == 0
            # A slow pump cannot lift against the others.
            or (pump == "C" and self.good.get("C.speed", 0) < 0.9)
        )
        return {"min_run": is_harmful or self.now - self.seen[pump, False] >= MIN_RUN}
