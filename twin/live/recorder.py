"""Runs a tick and journals it as one step, so that no write exists without its entry."""

import sqlite3
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from twin.storage.journal import Journal
from twin.tick import Tick, Twin
from twin.tick.alarms.lifecycle import raise_without_tick
from twin.tick.control.masters import leave_to_plcs
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Inputs, JournalEntry

# This many entries are kept while the journal cannot be written, and then the oldest are dropped.
# It is a judgement, which trades a complete record of the fault against memory.
MAX_BACKLOG = 10_000


class Recorder:
    """Owns the twin's memory between ticks, and keeps the journal in step with it."""

    def __init__(self, twin: Twin, journal: Journal, memory: Memory) -> None:
        self.memory = memory
        self.twin, self._journal = twin, journal
        self._backlog: deque[JournalEntry] = deque(maxlen=MAX_BACKLOG)
        self._failure = ""

    def tick(self, inputs: Inputs) -> Tick:
        """Return a tick whose writes, if it has any, are already in the journal."""
        if not self._failure:
            tick = self.twin.tick(self.memory, inputs)
            if self._store(tick.memory, *tick.events):
                self.memory = tick.memory
                return tick
        # A tick that could not be journalled is discarded, and run again with sending forbidden.
        tick = self.twin.tick(self.memory, replace(inputs, journal_failure=self._failure))
        self.memory = tick.memory
        self.note(*tick.events)
        return tick

    def give_up(self, now: float, failure: str) -> list[JournalEntry]:
        """Raise the alarm that ticks keep failing, which no tick can do. Return its entries."""
        memory = self.memory = self.memory.copy()
        message = f"every tick fails, so nothing is watched or commanded: {failure}"
        events = raise_without_tick(self.twin.site, memory, "tick_failed", message, now)
        for tag in memory.heartbeats:
            events.append(
                JournalEntry(now, "heartbeat_stopped", tag, f"{tag} has stopped: ticks fail")
            )
        memory.heartbeats = {}
        self.keep(events)
        return events + self.leave_to_plcs(now, "every tick of the twin fails")

    def leave_to_plcs(self, now: float, why: str) -> list[JournalEntry]:
        """Record that the twin no longer runs any link, and return the entries that say so."""
        self.memory = self.memory.copy()
        events = leave_to_plcs(self.twin.tag_map, self.memory, why, now)
        self.note(*events)
        return events

    def keep(self, events: Iterable[JournalEntry]) -> None:
        """Keep entries until the next write to the journal."""
        self._backlog.extend(events)

    def note(self, *events: JournalEntry) -> None:
        """Journal entries that no write depends on, now or as soon as the journal works again."""
        self._backlog.extend(events)
        self._store(self.memory, whole=bool(self._failure))

    def store_all(self) -> None:
        """Store the whole memory, including the parts that are usually left for later."""
        self._store(self.memory, whole=True)

    def _store(self, memory: Memory, *events: JournalEntry, whole: bool = False) -> bool:
        """Write the backlog, these entries and the memory. Return whether that succeeded."""
        try:
            self._journal.write([*self._backlog, *events], memory, whole=whole)
        except sqlite3.Error as error:
            self._failure = str(error) or repr(error)
            return False
        self._backlog.clear()
        self._failure = ""
        return True
