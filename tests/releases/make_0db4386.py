"""How 0db4386.tar.xz was made. It runs only against that release, and is kept as its record.

    git archive 0db4386 | tar -x -C OLD;  PYTHONPATH=OLD python -P make_0db4386.py OUTPUT.tar.xz

The release's own tick, journal and history follow the simulated town for two and a half days.
`expected.json` has what the release then reads back from its folder.
"""

import json
import shutil
import sys
import tarfile
import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

from simulators import TOWN, Fault, FaultKind, PlantSettings
from twin.bench.hookup import make_plant, start_of
from twin.daemon.recorder import Recorder
from twin.history.export import export_csv
from twin.history.reading import read_energy, read_forecasts, read_trend
from twin.history.sampling import Series
from twin.history.writer import HistoryWriter
from twin.journal import open_journal, read_events
from twin.messages import Inputs, Request, Sample
from twin.site import load_site
from twin.tick import Twin
from twin.web import documents

HOUR, TICK = 3600, 150
SITE = f"""model = "town.inp"
mode = "control"
tick = "{TICK}s"
timezone = "Europe/Rome"
model_start = 2026-01-05T00:00:00
commands.confirm_within = "10m"
forecast = {{ members = 8, step = "1h" }}
history = {{ step = "{TICK}s", keep_detail = "6h" }}
sources.plc = {{ protocol = "mqtt", url = "mqtt://127.0.0.1:1" }}
[tags]
heartbeat = {{ source = "plc", address = "heartbeat", quantity = "heartbeat" }}
"""
TAGS = [("Ridge", "level", "m"), ("Tower", "level", "m"), ("Hospital", "pressure", "bar")]
TAGS += [("Booster", "speed", ""), ("Booster", "speed_command", ""), ("Duty", "power", "kW")]
for pump in ("Duty", "Standby", "Booster"):
    TAGS += [(pump, "flow", "L/s"), (pump, "status", ""), (pump, "run_command", "")]


def write_site(folder):
    shutil.copy(TOWN, folder)
    text = SITE
    for element, quantity, unit in TAGS:
        keys = f'source = "plc", address = "{element}/{quantity}", element = "{element}"'
        keys += f', quantity = "{quantity}", max_age = "10m"' + f', unit = "{unit}"' * bool(unit)
        text += f"{element}_{quantity} = {{ {keys} }}\n"
    (folder / "site.toml").write_text(text)
    return load_site(folder / "site.toml")


def run(site):
    plant = make_plant(site, PlantSettings(seed=1, watchdog=10 * TICK), lambda event: None)
    twin, forecast = Twin(site), None
    faults = {50: (FaultKind.SENSOR_STUCK, "Hospital_pressure"), 58: ("sensor_dead", "Duty_power")}
    with open_journal(site.data_dir) as (journal, memory), HistoryWriter(site) as history:
        recorder = Recorder(twin, journal, memory)
        while plant.time < 60 * HOUR or not recorder.memory.commands:
            if fault := faults.get(plant.time / HOUR):
                plant.begin(Fault(FaultKind(fault[0]), fault[1]))
            requests, now = [], start_of(site) + plant.time
            if plant.time == 59 * HOUR:
                alarms = {alarm.kind: str(alarm.id) for alarm in recorder.memory.alarms}
                requests = [
                    Request("hold", "Standby", "duty"),
                    Request("shelve", alarms["bad_reading"], "duty", 7 * 24 * HOUR),
                    Request("acknowledge", alarms["sensor_fault"], "duty"),
                ]
            samples = {name: Sample(value, now) for name, value in plant.readings.items()}
            tick = recorder.tick(Inputs(now, samples, requests, forecast))
            history.offer(tick, forecast)
            for write in tick.writes:
                plant.write(write.tag, write.value)
            forecast = twin.forecast(tick) if plant.time % HOUR == 0 else forecast
            plant.advance(TICK)
    return {name: sample.value for name, sample in samples.items()}


def read_back(site, readings):
    with open_journal(site.data_dir) as (_, memory):
        belief, folder, ever = memory.belief, site.data_dir, (0, 2e9)
    tower, twin = Series("Tower", "level"), Twin(site)
    now = memory.time + TICK
    tick = twin.tick(memory, Inputs(now, {n: Sample(v, now) for n, v in readings.items()}))
    return {
        "time": memory.time,
        "readings": readings,
        "events": [documents.event(site, *each) for each in read_events(folder, 10**6).items()],
        "alarms": [documents.alarm(site, alarm) for alarm in memory.alarms],
        "commands": documents.commands(site, memory),
        "links": {
            name: {key: getattr(link, key) for key in ("on", "changed_at", "starts", "held_by")}
            for name, link in memory.links.items()
        },
        "skill": documents.skill(memory),
        "diagnoses": [asdict(each) for each in memory.diagnoses],
        "filter": {"lessons": belief.lessons, "mean": belief.mean},
        "demand_profiles": belief.expectation.learned.profiles,
        "next_heads": tick.estimate.snapshot.heads,
        "trend": read_trend(folder, tower, *ever, 10_000),
        "forecasts": read_forecasts(folder, tower, *ever),
        "energy": read_energy(folder, "Duty", *ever),
        "export": "".join(export_csv(site, *ever)),
        "coarse_export": "".join(export_csv(site, *ever, True)),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        site = write_site(Path(scratch))
        expected = read_back(site, run(site))
        Path(scratch, "expected.json").write_text(json.dumps(expected, default=np.ndarray.tolist))
        with tarfile.open(sys.argv[1], "w:xz") as archive:
            for name in ("site.toml", "town.inp", "expected.json"):
                archive.add(Path(scratch, name), name)
            for name in ("journal.sqlite", "history.sqlite"):
                archive.add(site.data_dir / name, f"data/{name}")
