"""Makes and restores backups: tar files that hold a manifest, the journal and the history."""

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

from twin.errors import ErrorKind, InputError, NewerDataError, TemporaryError
from twin.storage import migrations, swap
from twin.storage.files import DATA_DIR, copy_database, flush, locked, move, open_read_only, using
from twin.storage.journal import append_entry, check_journal, mark_of
from twin.storage.mark import Mark, read_mark, write_mark
from twin.storage.swap import HISTORY, JOURNAL
from twin.tick.state.messages import JournalEntry

VERSION = 1
MANIFEST = "manifest.json"
MAX_MANIFEST = 65_536  # In bytes. A real one has a few hundred, so this bounds only a wrong file.
CHUNK = 32 << 20  # This many bytes are copied between flushes, as in `files.copy_database`.
# This many bytes are left free for a running twin's journal on the same disk. It is a judgement,
# and months of a quiet journal's growth.
RESERVE = 100e6
MAX_REASON = 120  # A library's reason for refusing a file is cut to about one line.
_FORMATS = {HISTORY: migrations.HISTORY, JOURNAL: migrations.JOURNAL}


def back_up(folder: Path, output: Path) -> None:
    """Back up a data folder, even under a running twin. `output` is replaced only at the end."""
    if (folder / swap.READY).is_dir():
        with locked(folder), using(folder):
            swap.complete(folder)
    if not (folder / JOURNAL).is_file():
        raise InputError(
            f"{folder} holds no journal",
            remedy="`hydrotwin run` makes one",
            keys=DATA_DIR,
            kind=ErrorKind.MISSING,
        )
    names = [name for name in _FORMATS if (folder / name).is_file()]
    with using(output, keys=()), _scratch(output.with_name(f".{output.name}.part")) as scratch:
        size = sum(path.stat().st_size for name in names for path in folder.glob(f"{name}*"))
        _need_room(scratch, 2 * size)  # The copies and the tar file exist side by side.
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
    """Restore a backup. Return the folder that keeps the replaced files, if there were any."""
    with locked(folder), using(folder):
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
    """Give an empty working folder. Its name is fixed, so the next try clears what a kill left."""
    path.mkdir(exist_ok=True)
    with ExitStack() as stack:
        stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise TemporaryError(
                "another backup is being made", remedy="wait for it", place=path
            ) from None
        stack.callback(shutil.rmtree, path, ignore_errors=True)
        for left in path.iterdir():
            shutil.rmtree(left) if left.is_dir() else left.unlink()
        yield path


def _need_room(folder: Path, size: float) -> None:
    if (free := shutil.disk_usage(folder).free) < size + RESERVE:
        raise TemporaryError(
            f"its disk has {free / 1e6:,.0f} MB free, and this needs {(size + RESERVE) / 1e6:,.0f}",
            remedy="make room",
            place=folder.parent,
        )


def _copy_together(folder: Path, names: list[str], scratch: Path) -> None:
    """Copy the databases as they stand at one moment, and check the journal's copy."""
    name = JOURNAL
    try:
        with ExitStack() as stack:
            sources = {}
            # The history's state is taken first, so that it never refers to a later entry.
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
            f"{folder / name} is damaged ({error}), so no backup was made",
            remedy="restore an earlier one, or move that file away",
            keys=DATA_DIR,
            kind=ErrorKind.DAMAGED,
        ) from None


def _describe(path: Path) -> dict[str, Any]:
    """Return a file's entry in the manifest."""
    with path.open("rb") as file:
        return {
            "size": path.stat().st_size,
            "sha256": hashlib.file_digest(file, "sha256").hexdigest(),
        }


def _pack(scratch: Path, manifest: dict[str, Any], path: Path) -> None:
    """Write the tar file member by member, so that it can be flushed as it grows."""
    text = json.dumps(manifest, indent=1).encode()
    with path.open("wb") as file:
        for name, content in ({MANIFEST: text} | dict.fromkeys(manifest["files"])).items():
            member = tarfile.TarInfo(name)
            member.size = len(content) if content else manifest["files"][name]["size"]
            member.mtime = int(manifest["time"])
            file.write(member.tobuf())
            with io.BytesIO(content) if content else (scratch / name).open("rb") as source:
                _copy_in_pieces(source, file)
            file.write(bytes(-member.size % tarfile.BLOCKSIZE))
        file.write(bytes(2 * tarfile.BLOCKSIZE))
    flush(path)


def _copy_in_pieces(source: IO[bytes], target: IO[bytes]) -> None:
    """Copy and flush piece by piece. Gigabytes left to flush would hold up a twin's journal."""
    while piece := source.read(CHUNK):
        target.write(piece)
        target.flush()
        os.fsync(target.fileno())


def _unpack(backup: Path, draft: Path) -> dict[str, Any]:
    """Check a backup, unpack it into `draft`, and return its manifest.

    Only the names that a backup should have are read, so a member can write nowhere else.
    """
    if not backup.is_file():
        raise InputError(
            "there is no such file",
            remedy="name one that `hydrotwin backup` made",
            place=backup,
            kind=ErrorKind.MISSING,
        )
    try:
        with tarfile.open(backup, "r:*") as archive:
            manifest: dict[str, Any] = json.loads(_member(archive, MANIFEST).read(MAX_MANIFEST))
            if manifest["version"] > VERSION:
                raise NewerDataError(
                    f"{backup} has format {manifest['version']}, from a newer hydrotwin",
                    remedy="use that",
                )
            files = manifest["files"]
            time.gmtime(manifest["time"])  # This raises if the manifest's time is not a time.
            if not {JOURNAL} <= files.keys() <= _FORMATS.keys():
                raise KeyError(JOURNAL)
            _need_room(draft, sum(archive.getmember(name).size for name in files))
            for name, expected in files.items():
                with (draft / name).open("wb") as file:
                    _copy_in_pieces(_member(archive, name), file)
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
        why = " ".join(str(error).split())[:MAX_REASON]
        raise InputError(
            f"it is damaged, or is no backup ({why}); nothing was changed",
            remedy="name a whole one that `hydrotwin backup` made",
            place=backup,
            kind=ErrorKind.DAMAGED,
        ) from None
    return manifest


def _member(archive: tarfile.TarFile, name: str) -> IO[bytes]:
    member = archive.getmember(name)
    if not member.isfile() or (file := archive.extractfile(member)) is None:
        raise KeyError(name)
    return file


def _note_restore(draft: Path, backup: Path, manifest: dict[str, Any], last: Mark | None) -> None:
    """Journal the restore, and keep in the mark the holds and hand-backs made since the backup."""
    made = time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(manifest["time"]))
    message = f"the data folder was restored from {backup}, made at {made}"
    with closing(sqlite3.connect(draft / JOURNAL)) as database:
        append_entry(database, JournalEntry(time.time(), "data_restored", "twin", message))
        journal, last_event = mark_of(database)
    holds, hand_backs = (last.holds, last.hand_backs) if last else ({}, {})
    write_mark(
        draft, Mark(journal=journal, last_event=last_event, holds=holds, hand_backs=hand_backs)
    )
    for path in draft.iterdir():
        flush(path)
