"""Takes in the writes that the plant did not accept."""

from collections.abc import Sequence
from dataclasses import replace

from connectors import Outcome
from twin.tick.control.link_update import LinkUpdate
from twin.tick.state.commands import Stage
from twin.tick.state.memory import Memory, open_commands
from twin.tick.state.messages import JournalEntry, Receipt
from twin.tick.warnings import TOPIC


def note_failed_writes(
    receipts: Sequence[Receipt], memory: Memory, now: float
) -> tuple[Memory, list[JournalEntry]]:
    """Journal each failure. Mark its command as in doubt, or its warning as one to send again."""
    if not receipts:
        return memory, []
    update, sent = LinkUpdate(memory.links, now), dict(memory.told)
    for receipt in receipts:
        write, result = receipt.write, receipt.result
        subject, command_id = write.tag if write else "warnings", write and write.command
        is_unknown = result.outcome is Outcome.UNKNOWN
        fate = "may or may not have worked" if is_unknown else f"was {result.outcome}"
        message = f"writing {subject} {fate}: {result.reason}"
        update.record("write_failed", subject, message, outcome=result.outcome, command=command_id)
        if (name := write.tag if write else TOPIC) in sent:
            sent[name] = replace(sent[name], failed_at=now)
        for command in open_commands(update.links):
            if is_unknown and command.id == command_id and command.may_become(Stage.UNKNOWN):
                update.advance(command, Stage.UNKNOWN, result.reason)
    return replace(memory, links=update.links, told=sent), update.events
