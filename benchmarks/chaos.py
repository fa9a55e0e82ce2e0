"""Kills and freezes a PLC, a broker and the daemon, and audits each command that arrived.

    python -m benchmarks.chaos [--rounds 100] [--seed 0]

Each is a process of its own on loopback, in real time. Two pumps, one on OPC UA and one on MQTT,
fill tanks so small that a command is due about every second, and each fault is aimed at one.
Needs mosquitto.
"""

import argparse
import asyncio
import json
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path

from tests.peers.mosquitto import Mosquitto
from tests.peers.support import ServerProcess

PUMPS = {"Wired": ("plc", "TankA"), "Remote": ("radio", "TankB")}
START_BELOW, STOP_ABOVE = 4.9, 5.0  # m. The band is crossed sooner than the guards allow a switch.
MIN_TIME = 1.5  # Both the minimum run and the minimum off time.
TIMEOUT = 2.0  # Of the sources and of commands on MQTT. A later command has lost its meaning.
LATE = TIMEOUT + 2.0  # The daemon may also hold a command this long between deciding and sending.
BACKLOG = 0.3  # A switch this soon after a thaw may be by a command from before it.
PATIENCE = 60.0

MODEL = f"""
[RESERVOIRS]
Well 0
[TANKS]
TankA 30 4.95 0 10 0.35 0
TankB 30 4.95 0 10 0.38 0
[JUNCTIONS]
OutA 0 50
OutB 0 50
[PIPES]
A TankA OutA 100 300 120
B TankB OutB 100 300 120
[PUMPS]
Wired Well TankA HEAD lift
Remote Well TankB HEAD lift
[CURVES]
lift 100 35
[STATUS]
Wired Closed
Remote Closed
[CONTROLS]
LINK Wired OPEN IF NODE TankA BELOW {START_BELOW}
LINK Wired CLOSED IF NODE TankA ABOVE {STOP_ABOVE}
LINK Remote OPEN IF NODE TankB BELOW {START_BELOW}
LINK Remote CLOSED IF NODE TankB ABOVE {STOP_ABOVE}
[OPTIONS]
Units LPS
"""


def site_file(plc: int, broker: int, http: int) -> str:
    text = f"""
        model = "model.inp"
        mode = "control"
        tick = "0.1s"
        forecast.horizon = "1m"
        http.listen = "127.0.0.1:{http}"
        commands = {{ confirm_within = "2s", pause = "2s" }}
        [sources.plc]
        protocol = "opcua"
        url = "opc.tcp://127.0.0.1:{plc}"
        security = "none"
        timeout = "{TIMEOUT}s"
        [sources.radio]
        protocol = "mqtt"
        url = "mqtt://127.0.0.1:{broker}"
        timeout = "{TIMEOUT}s"
        command_expiry = "{TIMEOUT}s"
    """
    for pump, (source, tank) in PUMPS.items():
        text += f"""
            [pumps.{pump}]
            min_run = "{MIN_TIME}s"
            min_off = "{MIN_TIME}s"
            max_starts_per_hour = 5000
        """
        for quantity in ("level", "status", "remote", "run_command", "heartbeat"):
            name = f"{pump}_{quantity}"
            own = {"level": f'element = "{tank}"\nunit = "m"', "heartbeat": ""}
            text += f"""
                [tags.{name}]
                source = "{source}"
                address = "{"nsu=urn:chaos;s=" if source == "plc" else ""}{name}"
                quantity = "{quantity}"
                max_age = "1s"
                {own.get(quantity, f'element = "{pump}"')}
            """
    return text


async def be_the_plant(folder: Path) -> None:
    """The PLC's process. Its record outlives it, and its successor takes the levels from there."""
    from simulators import PlantSettings
    from simulators.field import Field
    from twin.bench.hookup import make_plant
    from twin.site import load_site

    site = load_site(folder / "site.toml")
    nodes = dict(site.model.nodes)
    for tank, level in (read_record(folder) or [{"levels": {}}])[-1]["levels"].items():
        nodes[tank] = replace(nodes[tank], initial_level=level)
    site = site.model_copy(update={"model": replace(site.model, nodes=nodes)})

    def record(event) -> None:
        with (folder / "plant.jsonl").open("a") as file:
            file.write(json.dumps(asdict(event) | {"levels": plant.levels}) + "\n")

    def write_now(*command) -> None:
        # After a freeze the water has moved on, and a command must meet it as it is.
        plant.advance(time.time() - plant.time)
        queue(*command)
        plant.advance(0)

    settings = PlantSettings(start_time=int(time.time()), mismatch=0, start_delay=0.1, watchdog=1.5)
    plant = make_plant(site, settings, record)
    queue, plant.write = plant.write, write_now
    async with Field(plant, site.sources, [site.sources["radio"].url]) as field:
        plant.time = time.time()
        while True:
            plant.advance(time.time() - plant.time)
            await field.publish()
            await asyncio.sleep(0.1)


def read_record(folder: Path) -> list[dict]:
    text = (folder / "plant.jsonl").read_text()
    return [json.loads(line) for line in text[: text.rfind("\n") + 1].splitlines()]


class Child(ServerProcess):
    def __init__(self, command: list, log: Path) -> None:
        super().__init__()
        self._command, self._log = command, log

    def start(self) -> None:
        with self._log.open("a") as log:
            self.launch(self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)


def wait_for_control(folder: Path) -> float | None:
    """The seconds until a new command has switched each pump, or None if that does not come."""
    began = time.time()
    while time.time() - began < PATIENCE:
        events = (event for event in read_record(folder) if event["time"] > began + BACKLOG)
        if {event["subject"] for event in events if event["detail"] == "command"} >= PUMPS.keys():
            return time.time() - began
        time.sleep(0.1)
    return None


def disrupt(folder: Path, rounds: int, seed: int) -> dict[str, list[float | None]]:
    """For each kind of fault, how long control took to resume each time."""
    chance = random.Random(seed)
    module = [sys.executable, "-m", "benchmarks.chaos", "--be-the-plant", folder]
    run = [Path(sys.executable).with_name("hydrotwin"), "run", folder / "site.toml"]
    parts = {
        "broker": Mosquitto(folder),
        "PLC": Child(module, folder / "plant.log"),
        "daemon": Child(run, folder / "daemon.log"),
    }
    ports = (parts[name].port for name in ("PLC", "broker", "daemon"))
    (folder / "site.toml").write_text(site_file(*ports))
    (folder / "model.inp").write_text(MODEL)
    (folder / "plant.jsonl").touch()
    kinds = [(how, name) for how in ("kill", "freeze") for name in parts]
    plan = (kinds * rounds)[:rounds]
    chance.shuffle(plan)
    resumed: dict[str, list[float | None]] = {" ".join(kind): [] for kind in kinds}
    with ExitStack() as stack:
        for part in parts.values():
            stack.callback(part.kill)
            part.start()
        if wait_for_control(folder) is None:
            sys.exit("control never began:\n" + (folder / "daemon.log").read_text()[-2000:])
        for number, (how, name) in enumerate(plan, 1):
            # The pump that has just switched is due its next command when its minimum time is up.
            time.sleep(MIN_TIME + chance.uniform(-0.2, 0.4))
            if how == "kill":
                parts[name].kill()
                time.sleep(chance.uniform(0, 0.5))
                parts[name].start()
            else:
                parts[name].freeze()
                time.sleep(chance.uniform(0.2, 2 * TIMEOUT))  # On both sides of every timeout.
                parts[name].thaw()
            resumed[f"{how} {name}"].append(seconds := wait_for_control(folder))
            print(
                f"{number:3} {how} {name}: resumed after {seconds or PATIENCE:.1f} s",
                file=sys.stderr,
            )
            if seconds is None:
                break
    return resumed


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
                if level > STOP_ABOVE if is_start else level < START_BELOW:
                    wrong.append(f"unsafe, against the true level: {event}")
            switched[subject] = now
    return wrong


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder for the journal, record and logs")
    parser.add_argument("--be-the-plant", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.be_the_plant:
        asyncio.run(be_the_plant(options.be_the_plant))

    from solver import compile_engine
    from twin.journal import read_events

    compile_engine()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # So that no child is left behind.
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch, "chaos")
        folder.mkdir()
        resumed = disrupt(folder, options.rounds, options.seed)
        record, journal = read_record(folder), [*read_events(folder / "data", 10**7).values()][::-1]
    print(f"{'Fault':16}{'Times':>6}{'Resumed':>9}{'Median, s':>11}{'Worst, s':>10}")
    for kind, times in resumed.items():
        if good := sorted(seconds for seconds in times if seconds is not None):
            print(
                f"{kind:16}{len(times):6}{len(good):9}{good[len(good) // 2]:11.1f}{good[-1]:10.1f}"
            )
    print("Journal:", dict(Counter(e.kind for e in journal if e.kind.startswith("command_"))))
    print("Plant:", dict(Counter(event["kind"] for event in record)))
    wrong = audit(record, journal)
    wrong += [f"control did not resume after: {kind}" for kind in resumed if None in resumed[kind]]
    print(*wrong or ["No command was unsafe, doubled or unjournalled."], sep="\n")
    print(f"It took {time.monotonic() - began:.0f} s.")
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main())
