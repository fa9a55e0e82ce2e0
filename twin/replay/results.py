"""Writes the folder of a replay's results, either directly or by way of a batch worker."""

import gzip
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from twin.replay.driver import Replay, ReplayStep
from twin.replay.report import ReplayReport
from twin.replay.tables import open_tables

REPORT = "report.html"
_FASTEST_COMPRESSION = 1  # This is gzip's lowest level. The files are compressed only to travel.


@dataclass(frozen=True)
class ReplayJob:
    replay: Replay
    source: str  # This is the name of the history's file, for the report's title.


@dataclass(frozen=True)
class PackedResults:
    """A replay's summary and its compressed files, as a worker sends them back."""

    summary: str
    files: dict[str, bytes]

    def unpack(self, folder: Path) -> None:
        for name, content in self.files.items():
            (folder / name).write_bytes(gzip.decompress(content))


def write_results(job: ReplayJob, steps: Iterable[ReplayStep], folder: Path) -> str:
    """Write the tables and the report into a folder, and return a summary of one line.

    `steps` are the job's own. They are given separately so that the caller can show progress.
    """
    report = ReplayReport(job.replay.site, job.source)
    with open_tables(folder, job.replay.site) as tables:
        for step in steps:
            tables.add(step)
            report.add(step)
    (folder / REPORT).write_text(report.html(), encoding="utf-8")
    return report.summary()


def pack_results(job: ReplayJob) -> PackedResults:
    """Run a replay on a worker, which may not see the disk on which the results are wanted."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        summary = write_results(job, job.replay, folder)
        files = {
            file.name: gzip.compress(file.read_bytes(), _FASTEST_COMPRESSION)
            for file in folder.iterdir()
        }
    return PackedResults(summary, files)
