"""Kills and freezes a PLC, a broker and the daemon, and audits each command and each pump's master.

    python -m benchmarks.chaos [--rounds 300] [--seed 0]

Each is a process of its own on loopback, in real time. Two pumps, one on OPC UA and one on MQTT,
fill tanks so small that a command is due about every second, and each fault is aimed at one.
One fault in seven makes the PLC lose its commands and keep its heartbeat, so that the twin must
hand back. In the second half the pumps follow plans. Those are scripted, since the planner's own
switch a few times a day. Needs mosquitto.
"""

import argparse
import asyncio
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections import Counter
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path

from benchmarks.chaos_audit import (
    BY_PLAN,
    HAND_BACK_AFTER,
    MIN_TIME,
    PUMPS,
    START_BELOW,
    STOP_ABOVE,
    TIMEOUT,
    WATCHDOG,
    audit,
    audit_masters,
)
from tests.peers.mosquitto import Mosquitto
from tests.peers.support import ServerProcess

BACKLOG = 0.3  # A switch this soon after a thaw may be by a command from before it.
PATIENCE = 120.0  # The longest turn that a PLC is given after repeated hand-backs is 80 s.
REVIEW_EVERY = 2.0
TAIL = 20_000  # Bytes of a record that hold its last seconds.
TOKEN = "a-token-for-this-benchmark-only"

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
        [commands]
        confirm_within = "2s"
        pause = "2s"
        hand_back_after = "{HAND_BACK_AFTER}s"
        watchdog = "{WATCHDOG}s"
        [planning]
        max_stray = 0.5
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
            [planning.pumps.{pump}]
            follow = true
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
    from twin.bench.plant_builder import make_plant
    from twin.site import Mode, load_site

    site = load_site(folder / "site.toml")
    nodes = dict(site.model.nodes)
    for tank, level in (read_record(folder, "scans", TAIL) or [{"levels": {}}])[-1][
        "levels"
    ].items():
        nodes[tank] = replace(nodes[tank], initial_level=level)
    # Built for a site that only monitors, the PLC starts on its own logic, as a real one must.
    site = site.model_copy(update={"model": replace(site.model, nodes=nodes), "mode": Mode.MONITOR})

    def record(event) -> None:
        with (folder / "plant.jsonl").open("a") as file:
            file.write(json.dumps(asdict(event) | {"levels": plant.levels}) + "\n")

    def write_now(tag, *command) -> None:
        if plant.points[tag].is_command and (folder / "deaf").exists():
            return
        # After a freeze the water has moved on, and a command must meet it as it is.
        plant.advance(time.time() - plant.time)
        queue(tag, *command)
        plant.advance(0)

    settings = PlantSettings(
        start_time=int(time.time()), mismatch=0, start_delay=0.1, watchdog=WATCHDOG
    )
    plant = make_plant(site, settings, record)
    queue, plant.write = plant.write, write_now
    async with Field(plant, site.sources, [site.sources["radio"].url]) as field:
        plant.time = time.time()
        while True:
            plant.advance(time.time() - plant.time)
            drives = {pump: plant.plc.drives[pump] for pump in PUMPS}
            scan = {
                "time": plant.time,
                "levels": plant.levels,
                "on": {pump: drive.is_on for pump, drive in drives.items()},
                "supervised": {pump: drive.supervised for pump, drive in drives.items()},
            }
            with (folder / "scans.jsonl").open("a") as file:
                file.write(json.dumps(scan) + "\n")
            await field.publish()
            await asyncio.sleep(0.1)


async def be_the_twin(folder: Path) -> None:
    """The daemon's process, with plans that switch each pump every few seconds."""
    from solver import compile_engine
    from twin.daemon import Daemon
    from twin.planning.plan import Plan
    from twin.site import load_site
    from twin.tick.plan_request import out_of_service

    def offer(tick) -> None:
        now, last, estimate = tick.memory.time, daemon.planner.latest, tick.estimate
        if not (estimate and (folder / "planning").exists()):
            return
        if last and now - last.reviewed < REVIEW_EVERY:
            return
        out = out_of_service(daemon.twin.tag_map, tick.readings, tick.memory)
        levels = estimate.state.tank_levels
        pumps = {
            pump: ((0, float(levels[tank] < START_BELOW)),)
            for pump, (_, tank) in PUMPS.items()
            if pump not in out
        }
        claimed = {tank: [level, level] for tank, level in levels.items()}
        bands = dict.fromkeys(levels, (2.0, 8.0))
        daemon.planner.latest = Plan(
            now, now, 0, pumps, out, 900, claimed, bands, {}, 0, 0, None, ()
        )

    compile_engine()
    daemon = Daemon(load_site(folder / "site.toml"))
    daemon.planner.offer = offer
    await daemon.run()


def take_over(port: int) -> None:
    """As an operator would once the fault is mended, and not wait out the PLC's turn."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for pump in PUMPS:
        url = f"http://127.0.0.1:{port}/api/v1/links/{pump}/take_over"
        headers = {"Authorization": f"Bearer {TOKEN}"}
        opener.open(urllib.request.Request(url, method="POST", headers=headers), timeout=30).close()


def read_record(folder: Path, name: str, tail: int | None = None) -> list[dict]:
    with (folder / f"{name}.jsonl").open("rb") as file:
        start = file.seek(max(file.seek(0, os.SEEK_END) - tail, 0) if tail else 0)
        lines = file.read().split(b"\n")
    # The first line may have been cut by the seek, and the last by a kill.
    return [json.loads(line) for line in lines[bool(start) : -1]]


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
        events = (
            event for event in read_record(folder, "plant", TAIL) if event["time"] > began + BACKLOG
        )
        if {event["subject"] for event in events if event["detail"] == "command"} >= PUMPS.keys():
            return time.time() - began
        time.sleep(0.1)
    return None


def disrupt(folder: Path, rounds: int, seed: int) -> dict[str, list[float | None]]:
    """For each kind of fault, how long control took to resume each time."""
    chance = random.Random(seed)
    module = [sys.executable, "-m", "benchmarks.chaos"]
    os.environ["HYDROTWIN_TOKEN"] = TOKEN
    parts = {
        "broker": Mosquitto(folder),
        "PLC": Child([*module, "--be-the-plant", folder], folder / "plant.log"),
        "daemon": Child([*module, "--be-the-twin", folder], folder / "daemon.log"),
    }
    ports = (parts[name].port for name in ("PLC", "broker", "daemon"))
    (folder / "site.toml").write_text(site_file(*ports))
    (folder / "model.inp").write_text(MODEL)
    for name in ("plant", "scans"):
        (folder / f"{name}.jsonl").touch()
    kinds = [(how, name) for how in ("kill", "freeze") for name in parts] + [("lose", "commands")]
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
            if number > rounds // 2:
                (folder / "planning").touch()
            if how == "lose":
                (folder / "deaf").touch()
                time.sleep(chance.uniform(1, 3) * HAND_BACK_AFTER)
                (folder / "deaf").unlink()
                take_over(parts["daemon"].port)
            elif how == "kill":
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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder for the journal, record and logs")
    parser.add_argument("--be-the-plant", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--be-the-twin", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.be_the_twin:
        asyncio.run(be_the_twin(options.be_the_twin))
    if options.be_the_plant:
        asyncio.run(be_the_plant(options.be_the_plant))

    from solver import compile_engine
    from twin.storage.journal import read_events

    compile_engine()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # So that no child is left behind.
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch, "chaos")
        folder.mkdir()
        resumed = disrupt(folder, options.rounds, options.seed)
        record, scans = read_record(folder, "plant"), read_record(folder, "scans")
        journal = [*read_events(folder / "data", 10**7).values()][::-1]
    print(f"{'Fault':16}{'Times':>6}{'Resumed':>9}{'Median, s':>11}{'Worst, s':>10}")
    for kind, times in resumed.items():
        if good := sorted(seconds for seconds in times if seconds is not None):
            print(
                f"{kind:16}{len(times):6}{len(good):9}{good[len(good) // 2]:11.1f}{good[-1]:10.1f}"
            )
    counted = ("command_", "link_handed", "link_taken", "master_", "plan_")
    print("Journal:", dict(Counter(e.kind for e in journal if e.kind.startswith(counted))))
    planned = sum(e.kind == "command_sent" and e.details["cause"] == BY_PLAN for e in journal)
    levels = [level for scan in scans for level in scan["levels"].values()]
    print(f"Sent for a plan: {planned}. Levels: {min(levels):.1f} to {max(levels):.1f} m of 10.")
    print("Plant:", dict(Counter(event["kind"] for event in record)))
    wrong = audit(record, journal) + audit_masters(scans, journal)
    wrong += [] if planned else ["no plan was followed"]
    wrong += [f"control did not resume after: {kind}" for kind in resumed if None in resumed[kind]]
    verdict = "No command was unsafe, doubled or unjournalled, and no link was without a master."
    print(*wrong or [verdict], sep="\n")
    print(f"It took {time.monotonic() - began:.0f} s.")
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main())
