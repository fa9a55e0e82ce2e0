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
from twin.tick.state.messages import Event, Inputs

BACKLOG = 10_000  # Entries kept while the journal cannot be written; the oldest give way.


class Recorder:
    def __init__(self, twin: Twin, journal: Journal, memory: Memory) -> None:
        self.memory = memory
        self.twin, self._journal = twin, journal
        self._backlog: deque[Event] = deque(maxlen=BACKLOG)
        self._failure = ""

    def tick(self, inputs: Inputs) -> Tick:
        if not self._failure:
            tick = self.twin.tick(self.memory, inputs)
            if self._store(tick.memory, *tick.events):
                self.memory = tick.memory
                return tick
        # What could not be journalled never happened: the tick is run again, forbidden to send.
        tick = self.twin.tick(self.memory, replace(inputs, journal_failure=self._failure))
        self.memory = tick.memory
        self.note(*tick.events)
        return tick

    def give_up(self, now: float, failure: str) -> list[Event]:
        """Raise the alarm for ticks that keep failing, which no tick can. Returns its entries."""
        memory = self.memory = self.memory.copy()
        message = f"every tick fails, so nothing is watched or commanded: {failure}"
        events = raise_without_tick(self.twin.site, memory, "tick_failed", message, now)
        for tag in memory.heartbeats:
            events.append(Event(now, "heartbeat_stopped", tag, f"{tag} has stopped: ticks fail"))
        memory.heartbeats = {}
        self.keep(events)
        return events + self.leave_to_plcs(now, "every tick of the twin fails")

    def leave_to_plcs(self, now: float, why: str) -> list[Event]:
        self.memory = self.memory.copy()
        events = leave_to_plcs(self.twin.tag_map, self.memory, why, now)
        self.note(*events)
        return events

    def keep(self, events: Iterable[Event]) -> None:
        """Entries to go with the next that are stored."""
        self._backlog.extend(events)

    def note(self, *events: Event) -> None:
        """Journal entries that no write depends on: now, or else as soon as that works again."""
        self._backlog.extend(events)
        self._store(self.memory, whole=bool(self._failure))

    def store_all(self) -> None:
        self._store(self.memory, whole=True)

    def _store(self, memory: Memory, *events: Event, whole: bool = False) -> bool:
        try:
            self._journal.write([*self._backlog, *events], memory, whole=whole)
        except sqlite3.Error as error:
            self._failure = str(error) or repr(error)
            return False
        self._backlog.clear()
        self._failure = ""
        return True
