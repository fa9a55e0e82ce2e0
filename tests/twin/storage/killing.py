"""Kills an upgrade, a backup or a restore at seeded points, and prints what was lost each time.

It is a process of its own, since it forks. Half of the kills come before a counted call, which
repeats exactly. The others come from a timer, which can also land inside SQLite.
"""

import os
import random
import shutil
import signal
import sys
import time
from pathlib import Path

from tests.twin.storage.support import as_json, differing, open_whole, unpack_release
from twin.storage.backup import back_up, restore
from twin.storage.history.database import open_for_writing
from twin.storage.journal import open_journal
from twin.tick.state.messages import JournalEntry

TRIALS = 20
_TOUCH_THE_DISK = {
    "execute",
    "executemany",
    "backup",
    "replace",
    "fsync",
    "write",
    "mkdir",
    "rmdir",
    "close",
}


def run_killed(action, calls=None, seconds=None) -> tuple[bool, int, float]:
    """Whether it was killed; and if not, the calls and the seconds that it took."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        made = 0

        def count(frame, event, function):
            nonlocal made
            if (
                event == "c_call"
                and function.__name__ in _TOUCH_THE_DISK
                and (made := made + 1) == calls
            ):
                os.kill(os.getpid(), signal.SIGKILL)

        began = time.monotonic()
        signal.setitimer(signal.ITIMER_REAL, seconds or 0)  # Unhandled, it ends a process at once.
        sys.setprofile(count)
        action()
        sys.setprofile(None)
        os.write(writing, f"{made} {time.monotonic() - began}".encode())
        os._exit(0)
    os.close(writing)
    status = os.waitpid(child, 0)[1]
    made, took = (os.read(reading, 100) or b"0 0").split()
    os.close(reading)
    assert os.WIFSIGNALED(status) or status == 0, "it failed by itself"
    return os.WIFSIGNALED(status), int(made), float(took)


def main(what: str, scratch: Path) -> None:
    site, expected = unpack_release(scratch)
    data, saved, chance = site.data_dir, scratch / "saved", random.Random(0)

    def upgrade():
        with open_journal(data):
            open_for_writing(data).close()

    outcomes, action = [expected], upgrade
    if what == "backup":
        action = lambda: back_up(data, saved)  # noqa: E731
    elif what == "restore":
        back_up(data, saved)
        with open_journal(data) as (journal, memory):  # The folder moves on after the backup.
            journal.write([JournalEntry(0, "later", "twin", "")], memory)
        outcomes, action = [expected, as_json(open_whole(site))], lambda: restore(data, saved)
    shutil.copytree(data, scratch / "first")

    _, calls, seconds = run_killed(action)
    killed = 0
    for trial in range(TRIALS):
        shutil.rmtree(data)
        shutil.copytree(scratch / "first", data)
        if what == "backup":
            saved.unlink(missing_ok=True)
        point = (
            {"seconds": chance.uniform(0, seconds)}
            if trial % 2
            else {"calls": chance.randint(1, calls)}
        )
        killed += run_killed(action, **point)[0]
        found = open_whole(site)
        if all(lost := [differing(found, each) for each in outcomes]):
            print(f"at {point}: {lost}")
        is_restored = what == "restore" and not lost[0]
        if is_restored and not any(data.glob("replaced-*/journal.sqlite")):
            print(f"at {point}: what was replaced is gone")
        if what == "backup":  # One that exists is whole, and one that does not can be made.
            if not saved.exists():
                action()
            restore(data, saved)
            if lost := differing(open_whole(site), expected):
                print(f"at {point}: the backup lacks {lost}")
    print(killed)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
