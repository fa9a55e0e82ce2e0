"""Checks that commands stay safe while a PLC, a broker and the daemon are killed and frozen.

    python -m benchmarks.chaos [--rounds 300] [--seed 0]

The three run as separate processes on loopback, in real time. Two pumps, one on OPC UA and one on
MQTT, fill tanks so small that a command is due about every second. Each round injects one fault
just as a command is due, and measures how long control takes to resume. One fault in seven makes
the PLC lose its commands but keep its heartbeat, so that the twin must hand back. In the second
half the pumps follow plans, which are scripted because real plans switch only a few times a day.

At the end, `chaos_audit` compares the plant's own record with the journal. The exit code is 1 if
it finds anything. The benchmark needs mosquitto.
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

# Times are in seconds. Those that give no other reason are judgements.
SCAN_INTERVAL = 0.1
BACKLOG = 0.3  # A switch this soon after a freeze may come from a command that was sent before it.
RESUME_TIMEOUT = 120.0  # After repeated hand-backs, the twin leaves a pump to its PLC for 80 s.
REVIEW_EVERY = 2.0
TAIL_BYTES = 20_000  # This much of a record holds its last few seconds.

# Each of these is the range from which a time is drawn.
FAULT_JITTER = (-0.2, 0.4)  # A fault comes just before, during or just after a command.
KILLED_FOR = (0, 0.5)
FROZEN_FOR = (0.2, 2 * TIMEOUT)  # Some freezes end before the timeouts run out, and some after.
HAND_BACK_TIMES_LOST = (1, 3)  # Commands are lost for this many times HAND_BACK_AFTER.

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


def site_file(*, plc: int, broker: int, http: int) -> str:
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


async def run_plant(folder: Path) -> None:
    """Be the PLC's process. After a kill, the next one takes the levels from the record."""
    from simulators import PlantSettings
    from simulators.field import Field
    from twin.bench.plant_builder import make_plant
    from twin.site import Mode, load_site

    site = load_site(folder / "site.toml")
    nodes = dict(site.model.nodes)
    earlier_scans = read_record(folder, "scans", TAIL_BYTES)
    levels = earlier_scans[-1]["levels"] if earlier_scans else {}
    for tank, level in levels.items():
        nodes[tank] = replace(nodes[tank], initial_level=level)
    # In monitor mode the simulated PLC starts on its own logic, as a real one must.
    site = site.model_copy(update={"model": replace(site.model, nodes=nodes), "mode": Mode.MONITOR})

    def record(event) -> None:
        with (folder / "plant.jsonl").open("a") as file:
            file.write(json.dumps(asdict(event) | {"levels": plant.levels}) + "\n")

    def write_now(tag, *command) -> None:
        if plant.points[tag].is_command and (folder / "lose_commands").exists():
            return
        # Bring the plant up to the present first, since the levels moved on during a freeze.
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
            await asyncio.sleep(SCAN_INTERVAL)


async def run_twin(folder: Path) -> None:
    """Be the daemon's process, with scripted plans that switch each pump every few seconds."""
    from solver import compile_engine
    from twin.daemon import Daemon
    from twin.planning.plan import Plan
    from twin.site import load_site
    from twin.tick.control.availability import out_of_service

    def offer(tick) -> None:
        now, last, estimate = tick.memory.time, daemon.planner.latest, tick.estimate
        if not (estimate and (folder / "planning").exists()):
            return
        if last and now - last.reviewed < REVIEW_EVERY:
            return
        out = out_of_service(
            daemon.twin.tag_map, tick.readings, tick.memory.links, tick.memory.time
        )
        levels = estimate.state.tank_levels
        pumps = {
            pump: ((0, float(levels[tank] < START_BELOW)),)
            for pump, (_, tank) in PUMPS.items()
            if pump not in out
        }
        claimed = {tank: [level, level] for tank, level in levels.items()}
        bands = dict.fromkeys(levels, (2.0, 8.0))
        daemon.planner.latest = Plan(
            reviewed=now,
            changed=now,
            model_time=0,
            pumps=pumps,
            out_of_service=out,
            step=900,
            levels=claimed,
            bands=bands,
            targets={},
            cost=0,
            kwh=0,
            saving=None,
            broken=(),
        )

    compile_engine()
    daemon = Daemon(load_site(folder / "site.toml"))
    daemon.planner.offer = offer
    await daemon.run()


def take_over(port: int) -> None:
    """Ask the twin to take the pumps back at once, as an operator would after a repair."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for pump in PUMPS:
        url = f"http://127.0.0.1:{port}/api/v1/links/{pump}/take_over"
        headers = {"Authorization": f"Bearer {TOKEN}"}
        opener.open(urllib.request.Request(url, method="POST", headers=headers), timeout=30).close()


def read_record(folder: Path, name: str, tail: int | None = None) -> list[dict]:
    """Return the entries of one of the plant's records, or those in its last `tail` bytes."""
    with (folder / f"{name}.jsonl").open("rb") as file:
        start = file.seek(max(file.seek(0, os.SEEK_END) - tail, 0) if tail else 0)
        lines = file.read().split(b"\n")
    # The first line may have been cut by the seek, and the last by a kill.
    return [json.loads(line) for line in lines[bool(start) : -1]]


class Child(ServerProcess):
    """A process of this benchmark that can be killed, frozen and started again."""

    def __init__(self, command: list, log: Path) -> None:
        super().__init__()
        self._command, self._log = command, log

    def start(self) -> None:
        with self._log.open("a") as log:
            self.launch(self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)


def wait_for_control(folder: Path) -> float | None:
    """Return the seconds until a new command has switched each pump, or None if none does."""
    began = time.time()
    while time.time() - began < RESUME_TIMEOUT:
        events = (
            event
            for event in read_record(folder, "plant", TAIL_BYTES)
            if event["time"] > began + BACKLOG
        )
        if {event["subject"] for event in events if event["detail"] == "command"} >= PUMPS.keys():
            return time.time() - began
        time.sleep(SCAN_INTERVAL)
    return None


def disrupt(folder: Path, rounds: int, seed: int) -> dict[str, list[float | None]]:
    """Inject the faults. Return how long control took to resume each time, by kind of fault."""
    generator = random.Random(seed)
    module = [sys.executable, "-m", "benchmarks.chaos"]
    os.environ["HYDROTWIN_TOKEN"] = TOKEN
    parts = {
        "broker": Mosquitto(folder),
        "PLC": Child([*module, "--run-plant", folder], folder / "plant.log"),
        "daemon": Child([*module, "--run-twin", folder], folder / "daemon.log"),
    }
    site = site_file(plc=parts["PLC"].port, broker=parts["broker"].port, http=parts["daemon"].port)
    (folder / "site.toml").write_text(site)
    (folder / "model.inp").write_text(MODEL)
    for name in ("plant", "scans"):
        (folder / f"{name}.jsonl").touch()
    kinds = [(how, name) for how in ("kill", "freeze") for name in parts] + [("lose", "commands")]
    faults = (kinds * rounds)[:rounds]
    generator.shuffle(faults)
    resumed: dict[str, list[float | None]] = {" ".join(kind): [] for kind in kinds}
    with ExitStack() as stack:
        for part in parts.values():
            stack.callback(part.kill)
            part.start()
        if wait_for_control(folder) is None:
            sys.exit("control never began:\n" + (folder / "daemon.log").read_text()[-2000:])
        for number, (how, name) in enumerate(faults, 1):
            # The pump that has just switched is due its next command when its minimum time is up.
            time.sleep(MIN_TIME + generator.uniform(*FAULT_JITTER))
            if number > rounds // 2:
                (folder / "planning").touch()
            if how == "lose":
                (folder / "lose_commands").touch()
                time.sleep(generator.uniform(*HAND_BACK_TIMES_LOST) * HAND_BACK_AFTER)
                (folder / "lose_commands").unlink()
                take_over(parts["daemon"].port)
            elif how == "kill":
                parts[name].kill()
                time.sleep(generator.uniform(*KILLED_FOR))
                parts[name].start()
            else:
                parts[name].freeze()
                time.sleep(generator.uniform(*FROZEN_FOR))
                parts[name].thaw()
            resumed[f"{how} {name}"].append(seconds := wait_for_control(folder))
            print(
                f"{number:3} {how} {name}: resumed after {seconds or RESUME_TIMEOUT:.1f} s",
                file=sys.stderr,
            )
            if seconds is None:
                break
    return resumed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=300, help="Inject this many faults.")
    parser.add_argument("--seed", type=int, default=0, help="Draw the faults from this seed.")
    parser.add_argument(
        "--keep", type=Path, help="Keep the journal and the logs in this new folder."
    )
    parser.add_argument("--run-plant", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--run-twin", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.run_twin:
        asyncio.run(run_twin(options.run_twin))
    if options.run_plant:
        asyncio.run(run_plant(options.run_plant))

    from solver import compile_engine
    from twin.storage.journal import read_events

    compile_engine()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # Exiting ends the children too.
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
    findings = audit(record, journal) + audit_masters(scans, journal)
    findings += [] if planned else ["no plan was followed"]
    findings += [
        f"control did not resume after: {kind}" for kind in resumed if None in resumed[kind]
    ]
    all_clear = "No command was unsafe, doubled or unjournalled, and no link was without a master."
    print(*findings or [all_clear], sep="\n")
    print(f"It took {time.monotonic() - began:.0f} s.")
    return int(bool(findings))


if __name__ == "__main__":
    sys.exit(main())
