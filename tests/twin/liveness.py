"""The oracle's second half: whatever goes wrong, the switch that a tank needs gets made.

A plant is run twice through the same faults: under its PLCs' own logic, and under the twin. The
oracle sees only the plant's truth and the journal, and shares no code with the twin's control.
"""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cache
from zoneinfo import ZoneInfo

from connectors import LinkHealth
from simulators import Fault, FaultKind, PlantSettings
from tests.twin.random_sites import DEPTH, TICK, random_site
from tests.twin.rig import MONDAY, through_the_journal
from twin.bench.plant_builder import make_plant
from twin.planning.plan import Plan
from twin.site import Mode
from twin.site.readings import Sample
from twin.tick import Twin
from twin.tick.control.availability import out_of_service
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Inputs, Request

MINUTE, HOUR = 60, 3600
DURATION = 7 * HOUR
LOWEST, HIGHEST = 0.01 * DEPTH, 0.99 * DEPTH  # A float switch stops a pump just above this.
IN_TIME = 10 * MINUTE  # The least warning of a hold that will cost a tank its range.

# What keeps a pump from its work lasts minutes, or the outcome would hang on the tank's phase.
OF_PUMPS = [
    "pump_trips",
    "pump_fails_to_start",
    "selector_hand",
    "selector_off",
    "drops_out",
    "starts_up",
]
OF_THE_TWIN = [
    "down",
    "restarts",
    "deaf",
    "no_heartbeat",
    "no_journal",
    "spikes",
    "flicker",
    "wrong_clock",
    "wrong_zone",
    "hold",
    "hand_back",
]


@dataclass(frozen=True)
class Incident:
    kind: str
    target: str
    start: float
    end: float


@dataclass
class Outcome:
    failures: list[str] = field(default_factory=list)
    seen: Counter = field(default_factory=Counter)  # So that a test can tell that it tried enough.


def incidents(seed, site, pumps) -> list[Incident]:
    generator, drawn = random.Random(f"spells {seed}"), []

    def draw(kind, target, start, longest):
        drawn.append(Incident(kind, target, start, start + generator.uniform(MINUTE, longest)))

    for hour in range(0, DURATION, 2 * HOUR):
        start = hour + generator.uniform(5 * MINUTE, HOUR)
        if generator.random() < 0.25:
            draw("plc_restarts", generator.choice([*site.sources]), start, 3 * MINUTE)
        else:
            draw(generator.choice(OF_PUMPS), generator.choice(pumps), start, 8 * MINUTE)
    read = [name for name, tag in site.tags.items() if not tag.quantity.is_written]
    for _ in range(generator.randint(2, 6)):
        start, kind = (
            generator.uniform(0, DURATION),
            generator.choice(OF_THE_TWIN + ["sensor_dead"] * 2),
        )
        if kind == "sensor_dead":
            draw(
                *generator.choice([(kind, generator.choice(read)), ("link_lost", "plc0")]),
                start,
                HOUR,
            )
        else:
            # The twin goes by its own clock, so a wrong one is soon put right.
            longest = 5 * MINUTE if kind.startswith("wrong") else 3 * HOUR
            draw(kind, generator.choice(pumps), start, longest)
    return drawn


class Run:
    def __init__(self, seed, site, drawn) -> None:
        self.site, self.incidents, self.now_on = site, drawn, set()
        self.faults = {
            s: Fault(FaultKind(s.kind), s.target) for s in drawn if s.kind in [*FaultKind]
        }
        settings = PlantSettings(seed=seed, watchdog=site.watchdog, mismatch=0.05, supervised=False)
        self.plant = make_plant(site, settings, lambda event: None)

    def step(self) -> set[Incident]:
        """Move the plant on by a tick. Returns the incidents that have begun or ended."""
        plant = self.plant
        plant.advance(TICK)
        was_on, self.now_on = (
            self.now_on,
            {s for s in self.incidents if s.start <= plant.time < s.end},
        )
        for incident, fault in self.faults.items():
            if incident in was_on ^ self.now_on:
                (plant.begin if incident in self.now_on else plant.end)(fault)
        for incident in self.now_on - was_on:
            if incident.kind in ("drops_out", "starts_up"):
                plant.plc.drives[incident.target].switch(incident.kind == "starts_up", "nobody")
        return was_on ^ self.now_on

    def has(self, kind, target=None) -> bool:
        return any(s.kind == kind and target in (None, s.target) for s in self.now_on)


@cache
def kept_by_the_plcs(seed) -> set[str]:
    """The tanks that the PLCs' own logic keeps within their range, with a little to spare."""
    site, feeders = random_site(seed)
    pumps = sorted({pump for each in feeders.values() for pump in each})
    run = Run(seed, site.model_copy(update={"mode": Mode.MONITOR}), incidents(seed, site, pumps))
    kept = set(feeders)
    while run.plant.time < DURATION:
        run.step()
        kept -= {
            tank for tank, level in run.plant.levels.items() if not 0.03 < level / DEPTH < 0.97
        }
    return kept


class Supervised(Run):
    """The plant under the twin, with an operator who may approve, reject or do nothing."""

    def __init__(self, seed, site, drawn) -> None:
        super().__init__(seed, site, drawn)
        self.generator = random.Random(f"run {seed}")
        self.approves, self.rejects = self.generator.choice([(0.5, 0), (0, 0), (0.1, 0.1)])
        self.twins = {False: Twin(site)}
        self.memory, self.plan, self.samples = Memory(), None, {}
        self.beats = dict.fromkeys(self.twins[False].tag_map.heartbeats)
        self.offset, self.requests = 0.0, []

    def tick(self):
        """None while the twin is down."""
        generator = self.generator
        for incident in sorted(self.step(), key=str):
            self.react(incident, begins=incident in self.now_on)
        if self.has("down"):
            return None
        if self.has("restarts") and generator.random() < 0.2:
            self.restart()
        now = MONDAY + self.plant.time + self.offset
        for command in self.memory.commands:
            if (luck := generator.random()) < self.approves + self.rejects:
                action = "approve" if luck < self.approves else "reject"
                self.requests.append(Request(action, str(command.id)))
        inputs = Inputs(
            now,
            self.read(now),
            self.requests,
            sources=dict.fromkeys(self.site.sources, LinkHealth(True, connections=1)),
            journal_failure="disk full" if self.has("no_journal") else "",
            plan=self.plan,
            heartbeats=self.beats,
        )
        twin = self.twin()
        tick = twin.tick(self.memory, inputs)
        self.memory, self.requests = tick.memory, []
        self.send(tick.writes)
        if self.site.planning and tick.estimate and (not self.plan or generator.random() < 0.05):
            self.plan = self.careless_plan(twin, tick, now)
        return tick

    def twin(self) -> Twin:
        is_elsewhere = self.has("wrong_zone")
        if is_elsewhere not in self.twins:
            zone = ZoneInfo(self.generator.choice(["Asia/Tokyo", "Europe/Rome", "Asia/Kolkata"]))
            self.twins[True] = Twin(self.site.model_copy(update={"timezone": zone}))
        return self.twins[is_elsewhere]

    def react(self, incident: Incident, begins: bool) -> None:
        if incident.kind in ("down", "wrong_zone"):
            self.restart()
        elif incident.kind == "wrong_clock":
            offset = self.generator.choice([-40, 40, 3 * HOUR, 26 * HOUR, -HOUR]) * begins
            self.memory, self.offset = self.memory.shifted(offset - self.offset), offset
            self.samples = {}
        elif incident.kind == "hold":
            self.requests.append(Request("hold" if begins else "release", incident.target))
        elif incident.kind == "hand_back":
            self.requests.append(Request("hand_back" if begins else "take_over", incident.target))

    def restart(self) -> None:
        self.memory = through_the_journal(self.memory)
        self.plan, self.samples, self.beats = None, {}, dict.fromkeys(self.beats)

    def read(self, now: float) -> dict[str, Sample]:
        for name, tag in self.site.tags.items():
            value = self.plant.readings[name]
            if value is not None and self.plant.is_reachable(tag.source):
                self.samples[name] = Sample(value, now)
        samples = dict(self.samples)
        for name, tag in self.site.tags.items():
            if tag.quantity == "level" and self.has("spikes") and self.generator.random() < 0.15:
                samples[name] = Sample(self.generator.choice([0.0, 5.9]), now)
            if tag.quantity == "status" and self.has("flicker", tag.element):
                samples |= {name: Sample(None, now)} if self.generator.random() < 0.3 else {}
        return samples

    def send(self, writes) -> None:
        self.beats = dict.fromkeys(self.beats)
        for write in writes:
            if write.tag in self.beats:
                self.beats[write.tag] = "refused" if self.has("no_heartbeat") else ""
            is_lost = self.has("deaf", self.site.tags[write.tag].element or "")
            if not (is_lost or self.beats.get(write.tag)):
                self.plant.write(write.tag, write.value)

    def careless_plan(self, twin, tick, now) -> Plan:
        """It switches at random, and is renewed before the tanks have strayed from it."""
        out = out_of_service(twin.tag_map, tick.readings, tick.memory.links, tick.memory.time)
        speeds = {end: self.generator.choice([0, 1]) for end in "01"}
        followers = self.site.planning.followers
        pumps = {pump: ((0, speeds[pump[-1]]),) for pump in followers if pump not in out}
        levels = {tank: [level, level] for tank, level in self.plant.levels.items()}
        bands = dict.fromkeys(levels, (0.35 * DEPTH, 0.75 * DEPTH))
        return Plan(now, now, 0, pumps, out, 86_400, levels, bands, {}, 0, 0, None, ())


class Oracle:
    def __init__(self, site, feeders, kept) -> None:
        self.site, self.feeders, self.kept = site, feeders, set(kept)
        self.outcome = Outcome()
        self.masters, self.disputed = {}, defaultdict(float)
        self.held_since, self.held_until, self.warned = {}, {}, {}

    def check(self, run: Supervised, tick) -> None:
        now = run.plant.time
        for event in tick.events if tick else ():
            self.note(now, event)
        for tank, level in run.plant.levels.items():
            if tank in self.kept and not LOWEST < level < HIGHEST:
                self.kept.remove(tank)
                if any(self.is_the_holds_doing(pump, now) for pump in self.feeders[tank]):
                    self.outcome.seen["lost to a hold"] += 1
                else:
                    self.outcome.failures.append(f"{tank} is at {level:.2f} m after {now:.0f} s")
        for link, master in self.masters.items():
            self.compare_masters(run, link, master if tick else "plc")

    def note(self, now, event) -> None:
        link, details = event.subject, event.details
        self.outcome.seen[
            details["alarm_kind"] if event.kind == "alarm_raised" else event.kind
        ] += 1
        if event.kind == "master_changed":
            self.masters[link] = details["master"]
        elif event.kind == "heartbeat_started":  # Each beat winds the watchdog up again.
            self.disputed |= dict.fromkeys(self.site.tags[link].covers, 0)
        elif event.kind == "link_held":
            self.held_since.setdefault(link, now)
            self.held_until[link] = float("inf")
        elif event.kind == "link_released":
            self.held_until[link] = now
        elif details.get("alarm_kind") == "held_link_needed" and details["priority"] == "high":
            self.warned.setdefault(link, now)

    def is_the_holds_doing(self, pump, now) -> bool:
        # Under a clock, the water that a hold has cost stays lost.
        is_timed = any(c.link == pump and c.node is None for c in self.site.model.controls)
        if pump not in self.warned or (now - self.held_until[pump] > IN_TIME and not is_timed):
            return False
        return self.warned[pump] <= max(now - IN_TIME, self.held_since[pump] + 2 * TICK)

    def compare_masters(self, run, link, master) -> None:
        """The journal and the PLC may differ for as long as the watchdog takes, and no longer."""
        obeys = run.plant.plc.drives[link].supervised
        agrees = master == "local" or obeys == (master in ("twin", "held"))
        self.disputed[link] = 0 if agrees else self.disputed[link] + TICK
        if self.disputed[link] == self.site.watchdog + 5 * TICK:
            fault = f"the journal gives {link} to {master}, and its PLC does not"
            self.outcome.failures.append(f"{fault}, after {run.plant.time:.0f} s")


def try_site(seed: int) -> Outcome:
    site, feeders = random_site(seed)
    pumps = sorted({pump for each in feeders.values() for pump in each})
    run = Supervised(seed, site, incidents(seed, site, pumps))
    oracle = Oracle(site, feeders, kept_by_the_plcs(seed))
    oracle.outcome.seen["tanks"] = len(oracle.kept)
    while run.plant.time < DURATION:
        oracle.check(run, run.tick())
    return oracle.outcome
