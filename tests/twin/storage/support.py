"""The first release's data folder, and all that can be read back from one."""

import json
import tarfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

from twin.site import load_site
from twin.storage.history.export import export_csv
from twin.storage.history.reading import read_energy, read_forecasts, read_trend
from twin.storage.history.sampling import SeriesKey
from twin.storage.history.writer import HistoryWriter
from twin.storage.journal import open_journal, read_events
from twin.web import documents

RELEASE = Path(__file__).parents[2] / "releases" / "0db4386.tar.xz"
EVER, TOWER = (0, 2e9), SeriesKey("Tower", "level")


def unpack_release(folder: Path):
    """Returns its site, and what the release itself read back."""
    with tarfile.open(RELEASE) as archive:
        archive.extractall(folder, filter="data")
    return load_site(folder / "site.toml"), json.loads((folder / "expected.json").read_text())


def as_json(content):
    return json.loads(json.dumps(content, default=np.ndarray.tolist))


def history_of(site) -> dict:
    folder = site.data_dir
    return {
        "trend": read_trend(folder, TOWER, *EVER, 10_000),
        "forecasts": read_forecasts(folder, TOWER, *EVER),
        "energy": read_energy(folder, "Duty", *EVER),
        "export": "".join(export_csv(site, *EVER)),
        "coarse_export": "".join(export_csv(site, *EVER, True)),
    }


def open_whole(site) -> dict:
    """Open the folder as a start does, which upgrades it, and read everything."""
    with open_journal(site.data_dir) as (_, memory), HistoryWriter(site):
        belief = memory.belief
    keys = ("on", "changed_at", "starts", "held_by")
    entries = read_events(site.data_dir, 10**6).items()
    return history_of(site) | {
        "time": memory.time,
        "events": [
            documents.event(site, *each) for each in entries if each[1].kind != "data_restored"
        ],
        "alarms": [documents.alarm(site, alarm) for alarm in memory.alarms],
        "commands": documents.commands(site, memory),
        "links": {
            name: {key: getattr(each, key) for key in keys} for name, each in memory.links.items()
        },
        "skill": documents.skill(memory),
        "diagnoses": [asdict(each) for each in memory.diagnoses],
        "filter": {"lessons": belief.updates, "mean": belief.mean},
        "demand_profiles": belief.demand_prior.learned.profiles,
        "losses": memory.losses,
    }


def differing(found: dict, expected: dict) -> list[str]:
    """The keys that differ. As text, NaN equals NaN."""
    expected = {"losses": []} | expected
    return [k for k, each in found.items() if json.dumps(as_json(each)) != json.dumps(expected[k])]
