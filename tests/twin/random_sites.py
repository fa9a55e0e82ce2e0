"""Seeded sites: pumps alone, in parallel and in series, with guards that may get in the way."""

import random
import tempfile
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import solver
from tests.twin.rig import pump_tags, tag
from twin.site import Site, build_site

TICK = 30
DEPTH = 6.0


@dataclass
class Draft:
    generator: random.Random
    follows_plans: bool
    sections: dict = field(default_factory=dict)
    tags: dict = field(default_factory=dict)
    keys: dict = field(default_factory=lambda: {"pumps": {}, "stations": {}, "pressure_limits": {}})
    feeders: dict = field(default_factory=dict)  # The pumps on which each tank's level depends.

    def add(self, section: str, *lines: str) -> None:
        self.sections.setdefault(section, []).extend(lines)


def random_site(seed: int) -> tuple[Site, dict[str, list[str]]]:
    """The site, and for each tank the pumps that its level depends on."""
    generator = random.Random(seed)
    draft = Draft(generator, follows_plans=generator.random() < 0.35)
    count = generator.choice([1, 1, 2])
    is_cascade = count == 2 and generator.random() < 0.5
    for number in range(count):
        _add_lift(draft, number, is_cascade)
    if is_cascade:
        draft.feeders = dict.fromkeys(draft.feeders, draft.feeders["T0"] + draft.feeders["T1"])
    draft.add("OPTIONS", "Units LPS")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site.inp")
        path.write_text(
            "".join(f"[{n}]\n" + "\n".join(s) + "\n" for n, s in draft.sections.items())
        )
        model = solver.read_inp(path)
    keys = draft.keys | {
        "model": model,
        "mode": generator.choice(["control"] * 6 + ["advise"] * 3 + ["monitor"]),
        "tick": f"{TICK}s",
        "model_start": datetime(2026, 1, 5),
        "estimation": {"diagnose": False},
        "commands": {
            "confirm_within": "60s",
            "watchdog": "2m",
            "hand_back_after": generator.choice(["5m", "10m", "10m", "6h"]),
        },
        "sources": {
            f"plc{n}": {"protocol": "mqtt", "url": "mqtt://127.0.0.1"} for n in range(count)
        },
        "tags": draft.tags,
    }
    if draft.follows_plans:
        commanded = {pump for pumps in draft.feeders.values() for pump in pumps}
        keys["planning"] = {"pumps": {pump: {"follow": True} for pump in sorted(commanded)}}
    return build_site(keys), draft.feeders


def _add_lift(draft: Draft, n: int, is_cascade: bool) -> None:
    """A station that fills a tank, which feeds a town. In a cascade it draws on the last tank."""
    generator, tank, out = draft.generator, f"T{n}", f"Out{n}"
    layout = generator.choice(["single", "parallel", "series"])
    logic = generator.choice(["levels", "rules"] + ["clock"] * (not is_cascade))
    is_booster = is_cascade and n == 1
    suction, base = ("T0", 30) if is_booster else (f"Well{n}", 0)
    flow = 130 if is_cascade and n == 0 else 60
    diameter = 9.5 if logic == "clock" else generator.uniform(7, 9) * (flow / 60) ** 0.5
    pumps = [f"A{n}"] if layout == "single" else [f"A{n}", f"B{n}"]
    draft.feeders[tank] = pumps
    if not is_booster:
        draft.add("RESERVOIRS", f"{suction} 0")
    draft.add("TANKS", f"{tank} {base + 30} 3.2 0 {DEPTH} {diameter:.2f} 0 * YES")
    draft.add("JUNCTIONS", f"{out} {base} 0", f"Town{n} {base} 25")
    draft.add("PIPES", f"Rise{n} {out} {tank} 800 250 120", f"Main{n} {tank} Town{n} 100 300 120")
    head = 38 if flow == 60 else 55
    draft.add("CURVES", f"C{n} {flow} {head / 2 if layout == 'series' else head}")
    ends = [(suction, out)] * 2
    if layout == "series":
        draft.add("JUNCTIONS", f"Mid{n} {base} 0")
        ends = [(suction, f"Mid{n}"), (f"Mid{n}", out)]
    for index, pump in enumerate(pumps):
        draft.add("PUMPS", f"{pump} {' '.join(ends[index])} HEAD C{n}")
        draft.add("STATUS", f"{pump} Closed")
        _add_logic(draft, pump, tank, logic, is_standby=layout == "parallel" and index == 1)
    names = [f"{tank}.level", *(name for pump in pumps for name in pump_tags(pump))]
    draft.tags |= {name: tag(name, source=f"plc{n}", max_age="70s") for name in names}
    draft.tags[f"beat{n}"] = tag("heartbeat", source=f"plc{n}", covers=pumps)
    _add_guards(draft, n, pumps, f"{suction} {out} HEAD C{n}")


def _add_logic(draft: Draft, pump: str, tank: str, logic: str, is_standby: bool) -> None:
    low, high = (2.0, 3.6) if is_standby else (2.8, 4.2)
    if logic == "clock" and not is_standby:
        for start, stop in (("0:20", "1:40"), ("3:20", "4:40"), ("6:20", "7:40")):
            draft.add("CONTROLS", f"LINK {pump} OPEN AT CLOCKTIME {start}")
            draft.add("CONTROLS", f"LINK {pump} CLOSED AT CLOCKTIME {stop}")
        if not draft.follows_plans:
            return
        low, high = 1.6, 5.0  # `check` asks for these under a plan: a clock makes up for nothing.
    if logic == "rules":
        for name, relation, level, status in (
            ("on", "<", low, "OPEN"),
            ("off", ">", high, "CLOSED"),
        ):
            draft.add("RULES", f"RULE {pump}_{name}", f"IF TANK {tank} LEVEL {relation} {level}")
            draft.add("RULES", f"THEN PUMP {pump} STATUS IS {status}")
    else:
        draft.add("CONTROLS", f"LINK {pump} OPEN IF NODE {tank} BELOW {low}")
        draft.add("CONTROLS", f"LINK {pump} CLOSED IF NODE {tank} ABOVE {high}")


def _add_guards(draft: Draft, n: int, pumps: list[str], spare: str) -> None:
    generator, keys = draft.generator, draft.keys
    for pump in pumps:
        keys["pumps"][pump] = {
            "min_run": generator.choice(["0s", "5m", "5m", "3h"]),
            "min_off": generator.choice(["0s", "5m", "5m", "3h"]),
            "max_starts_per_hour": generator.choice([1, 6]),
        }
    if generator.random() < 0.5:
        members = list(pumps)
        if generator.random() < 0.4:  # A spare that nothing measures.
            members.append(f"Spare{n}")
            draft.add("PUMPS", f"Spare{n} {spare}")
            draft.add("STATUS", f"Spare{n} Closed")
        keys["stations"][f"Works{n}"] = {
            "pumps": members,
            "max_running": generator.choice([1, 2]),
            "start_gap": generator.choice(["0s", "1m"]),
        }
    # The outlet has 33 m at rest, and 38 m or more while a pump runs.
    if limit := generator.choice([None, None, {"min": 36}, {"max": 36}, {"min": 20, "max": 90}]):
        keys["pressure_limits"][f"Out{n}"] = limit | {"unit": "m"}
