"""Runs replays and writes their folders: one in this process, or many as a batch."""

import gzip
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import track

from twin.batch import Lost, run_batch
from twin.cli.progress import compile_with_progress
from twin.errors import InputError
from twin.replay.driver import Replay, Step
from twin.replay.report import Report
from twin.replay.tables import open_tables
from twin.text import printable

REPORT = "report.html"


@dataclass(frozen=True)
class Run:
    steps: Replay
    source: str  # The name of the history's file.


def replay_here(run: Run, folder: Path) -> None:
    compile_with_progress()
    steps = track(run.steps, "Replaying", total=len(run.steps), console=Console(stderr=True))
    with _writing(folder):
        summary = _write(run, steps, folder)
    print(printable(f"{summary}; see {folder / REPORT}"))


def replay_in_batch(runs: Mapping[Path, Run], scheduler: str | None) -> bool:
    """Writes each folder as its replay ends. Returns whether all were written."""
    folders, summaries = list(runs), {}
    for folder in folders:
        with _writing(folder):
            tempfile.TemporaryFile(dir=folder).close()
    if scheduler is None:
        compile_with_progress()  # Or each process would.
    with closing(run_batch(_packed, list(runs.values()), scheduler)) as batch:
        for index, result in track(batch, "Replaying", len(runs), console=Console(stderr=True)):
            folder = folders[index]
            if isinstance(result, Lost):
                print(printable(f"{folder}: the replay failed: {result.reason}"), file=sys.stderr)
                continue
            summary, files = result
            try:
                for name, content in files.items():
                    (folder / name).write_bytes(gzip.decompress(content))
                summaries[folder] = summary
            except OSError as error:
                print(printable(f"{folder}: cannot be written: {error.strerror}"), file=sys.stderr)
    for folder in filter(summaries.__contains__, folders):
        print(printable(f"{summaries[folder]}; see {folder / REPORT}"))
    return len(summaries) == len(folders)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(
            f"--out: {folder} cannot be written ({error.strerror}); name another"
        ) from None


def _write(run: Run, steps: Iterable[Step], folder: Path) -> str:
    report = Report(run.steps.site, run.source)
    with open_tables(folder, run.steps.site) as tables:
        for step in steps:
            tables.add(step)
            report.add(step)
    (folder / REPORT).write_text(report.html(), encoding="utf-8")
    return report.summary()


def _packed(run: Run) -> tuple[str, dict[str, bytes]]:
    """The summary and the files. A worker may not see the disk on which they are wanted."""
    with tempfile.TemporaryDirectory() as name:
        summary, files = _write(run, run.steps, Path(name)), Path(name).iterdir()
        return summary, {file.name: gzip.compress(file.read_bytes(), 1) for file in files}
