"""Runs replays with a progress bar, either one in this process or many as a batch."""

import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import track

from twin.batch import Lost, run_batch
from twin.cli.progress import compile_with_progress
from twin.errors import ErrorKind, InputError
from twin.replay.results import REPORT, ReplayJob, pack_results, write_results
from twin.text import printable


def replay_here(job: ReplayJob, folder: Path) -> None:
    compile_with_progress()
    steps = track(job.replay, "Replaying", total=len(job.replay), console=Console(stderr=True))
    with _writing(folder):
        summary = write_results(job, steps, folder)
    _print_summary(summary, folder)


def replay_in_batch(jobs: Mapping[Path, ReplayJob], scheduler: str | None) -> bool:
    """Write each folder as soon as its replay ends, and return whether all were written."""
    folders, summaries = list(jobs), {}
    for folder in folders:  # A folder that cannot be written is reported before any work is done.
        with _writing(folder):
            tempfile.TemporaryFile(dir=folder).close()
    if scheduler is None:
        compile_with_progress()  # Otherwise every process would compile the engine for itself.
    with closing(run_batch(pack_results, list(jobs.values()), scheduler)) as batch:
        finished = track(batch, "Replaying", total=len(jobs), console=Console(stderr=True))
        for index, result in finished:
            folder = folders[index]
            if isinstance(result, Lost):
                print(printable(f"{folder}: the replay failed: {result.reason}"), file=sys.stderr)
                continue
            try:
                result.unpack(folder)
                summaries[folder] = result.summary
            except OSError as error:
                print(printable(f"{folder}: cannot be written: {error.strerror}"), file=sys.stderr)
    for folder in folders:
        if folder in summaries:
            _print_summary(summaries[folder], folder)
    return len(summaries) == len(folders)


def _print_summary(summary: str, folder: Path) -> None:
    print(printable(f"{summary}; see {folder / REPORT}"))


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    """Make the folder, and turn a failure to write in it into an InputError."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written ({error.strerror})",
            remedy="name another",
            place="--output",
            kind=ErrorKind.UNAVAILABLE,
        ) from None
