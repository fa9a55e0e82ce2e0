"""A backup is a tar file: a manifest, and one state of the journal and of the history."""

import fcntl
import hashlib
import io
import json
import os
import shutil
import sqlite3
import tarfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

from twin.errors import InputError, NewerDataError, TemporaryError
from twin.storage import migrations, swap
from twin.storage.files import copy_database, flush, locked, move, open_read_only, using
from twin.storage.journal import append_entry, check_journal, mark_of
from twin.storage.mark import Mark, read_mark, write_mark
from twin.storage.swap import HISTORY, JOURNAL
from twin.tick.state.messages import Event

VERSION = 1
MANIFEST = "manifest.json"
MAX_MANIFEST = 65_536
CHUNK = 32 << 20
RESERVE = 100e6  # Bytes that are left free, for a running twin's journal on the same disk.
_FORMATS = {HISTORY: migrations.HISTORY, JOURNAL: migrations.JOURNAL}


def back_up(folder: Path, output: Path) -> None:
    """The twin may be running. `output` is replaced only once the backup is whole."""
    if (folder / swap.READY).is_dir():
        with locked(folder), using(f"data_dir: {folder}"):
            swap.complete(folder)
    if not (folder / JOURNAL).is_file():
        raise InputError(f"data_dir: {folder} holds no journal; `hydrotwin run` makes one")
    names = [name for name in _FORMATS if (folder / name).is_file()]
    with using(str(output)), _scratch(output.with_name(f".{output.name}.part")) as scratch:
        size = sum(path.stat().st_size for name in names for path in folder.glob(f"{name}*"))
        _need_room(scratch, 2 * size)
        _copy_together(folder, names, scratch)
        manifest = {
            "version": VERSION,
            "hydrotwin": version("hydrotwin"),
            "time": time.time(),
            "files": {name: _describe(scratch / name) for name in names},
        }
        _pack(scratch, manifest, draft := scratch / "backup")
        move(draft, output)


def restore(folder: Path, backup: Path) -> Path | None:
    """Returns the folder in which the replaced files are kept, if there were any."""
    with locked(folder), using(f"data_dir: {folder}"):
        swap.complete(folder)
        with _scratch(folder / f"{swap.READY}.part") as draft:
            manifest = _unpack(backup, draft)
            for name in manifest["files"]:
                with closing(open_read_only(draft / name, without_log=True)) as database:
                    migrations.check_version(database, backup / name, _FORMATS[name])
            _note_restore(draft, backup, manifest, read_mark(folder))
            swap.begin(draft, folder)
        return swap.complete(folder)


@contextmanager
def _scratch(path: Path) -> Iterator[Path]:
    """Its name is always the same, so that what a kill has left is cleared by the next try."""
    path.mkdir(exist_ok=True)
    with ExitStack() as stack:
        stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise TemporaryError(f"{path}: another backup is being made; wait for it") from None
        stack.callback(shutil.rmtree, path, ignore_errors=True)
        for left in path.iterdir():
            shutil.rmtree(left) if left.is_dir() else left.unlink()
        yield path


def _need_room(folder: Path, size: float) -> None:
    if (free := shutil.disk_usage(folder).free) < size + RESERVE:
        raise TemporaryError(
            f"{folder.parent}: its disk has {free / 1e6:,.0f} MB free, and this needs "
            f"{(size + RESERVE) / 1e6:,.0f}; make room"
        )


def _copy_together(folder: Path, names: list[str], scratch: Path) -> None:
    name = JOURNAL
    try:
        with ExitStack() as stack:
            sources = {}
            # The history's state is taken first, so that it never speaks of a later entry.
            for name in names:
                sources[name] = source = stack.enter_context(closing(open_read_only(folder / name)))
                source.execute("BEGIN")
                migrations.check_version(source, folder / name, _FORMATS[name])
            for name, source in sources.items():
                copy_database(source, scratch / name)
        name = JOURNAL
        with closing(open_read_only(scratch / name, without_log=True)) as copy:
            check_journal(copy)
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"data_dir: {folder / name} is damaged ({error}), so no backup was made; "
            "restore an earlier one, or move that file away"
        ) from None


def _describe(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        return {
            "size": path.stat().st_size,
            "sha256": hashlib.file_digest(file, "sha256").hexdigest(),
        }


def _pack(scratch: Path, manifest: dict[str, Any], path: Path) -> None:
    text = json.dumps(manifest, indent=1).encode()
    with path.open("wb") as file:
        for name, content in ({MANIFEST: text} | dict.fromkeys(manifest["files"])).items():
            member = tarfile.TarInfo(name)
            member.size = len(content) if content else manifest["files"][name]["size"]
            member.mtime = int(manifest["time"])
            file.write(member.tobuf())
            with io.BytesIO(content) if content else (scratch / name).open("rb") as source:
                _pour(source, file)
            file.write(bytes(-member.size % tarfile.BLOCKSIZE))
        file.write(bytes(2 * tarfile.BLOCKSIZE))
    flush(path)


def _pour(source: IO[bytes], target: IO[bytes]) -> None:
    """In flushed pieces. Gigabytes left to the system would hold up a running twin's journal."""
    while piece := source.read(CHUNK):
        target.write(piece)
        target.flush()
        os.fsync(target.fileno())


def _unpack(backup: Path, draft: Path) -> dict[str, Any]:
    """Only the names that a backup has are read, so a member can write nowhere else."""
    if not backup.is_file():
        raise InputError(f"{backup}: there is no such file; name one that `hydrotwin backup` made")
    try:
        with tarfile.open(backup, "r:*") as archive:
            manifest: dict[str, Any] = json.loads(_member(archive, MANIFEST).read(MAX_MANIFEST))
            if manifest["version"] > VERSION:
                raise NewerDataError(
                    f"{backup} has format {manifest['version']}, from a newer hydrotwin; use that"
                )
            files, _ = manifest["files"], time.gmtime(manifest["time"])
            if not {JOURNAL} <= files.keys() <= _FORMATS.keys():
                raise KeyError(JOURNAL)
            _need_room(draft, sum(archive.getmember(name).size for name in files))
            for name, expected in files.items():
                with (draft / name).open("wb") as file:
                    _pour(_member(archive, name), file)
                if _describe(draft / name) != expected:
                    raise ValueError(f"{name} does not match its checksum")
    except (
        tarfile.TarError,
        EOFError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
    ) as error:
        why = " ".join(str(error).split())[:120]
        raise InputError(
            f"{backup}: it is damaged, or is no backup ({why}); nothing was changed; "
            "name a whole one that `hydrotwin backup` made"
        ) from None
    return manifest


def _member(archive: tarfile.TarFile, name: str) -> IO[bytes]:
    member = archive.getmember(name)
    if not member.isfile() or (file := archive.extractfile(member)) is None:
        raise KeyError(name)
    return file


def _note_restore(draft: Path, backup: Path, manifest: dict[str, Any], last: Mark | None) -> None:
    """Journal the restore, and leave the next start a mark that has the operators' later orders."""
    made = time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(manifest["time"]))
    message = f"the data folder was restored from {backup}, made at {made}"
    with closing(sqlite3.connect(draft / JOURNAL)) as database:
        append_entry(database, Event(time.time(), "data_restored", "twin", message))
        journal, last_event = mark_of(database)
    holds, hand_backs = (last.holds, last.hand_backs) if last else ({}, {})
    write_mark(draft, Mark(journal, last_event, holds, hand_backs))
    for path in draft.iterdir():
        flush(path)
