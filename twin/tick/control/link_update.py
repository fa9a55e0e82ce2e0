"""A step's own copy of the links' memory, with the journal entries and writes that it gives."""

from typing import Any

from twin.tick.state.commands import Command, Stage
from twin.tick.state.memory import Links, Pause
from twin.tick.state.messages import JournalEntry, Write


class LinkUpdate:
    def __init__(self, links: Links, now: float) -> None:
        self.links = {name: link.copy() for name, link in links.items()}
        self.now = now
        self.events: list[JournalEntry] = []
        self.writes: list[Write] = []

    def record(self, kind: str, subject: str, message: str, **details: Any) -> None:
        """Add an entry for the journal."""
        self.events.append(JournalEntry(self.now, kind, subject, message, details))

    def put(self, command: Command, why: str = "", **details: Any) -> None:
        """Make a command its link's present one, and journal the stage that it is at."""
        change = command.change
        self.links[change.link].command = None if command.is_over else command
        message = f"{command.stage}: {change}" + (f": {why}" if why else "")
        details = {"command": command.id, "action": change.action, "value": change.value} | details
        self.record(f"command_{command.stage}", change.link, message, reason=why, **details)

    def advance(self, command: Command, stage: Stage, why: str = "", **details: Any) -> Command:
        """Move a command to its next stage. A failure or a rejection starts the link's pause."""
        command = command.become(stage)
        self.put(command, why, **details)
        if stage in (Stage.FAILED, Stage.REJECTED):
            self.links[command.change.link].pause = Pause(command.change, self.now)
        return command
