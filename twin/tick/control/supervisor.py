"""The supervisor takes each link's command through its stages. Only here is a command sent.

It is a feedback loop on states, not a queue of orders. At each tick it compares a link's goal with
its feedback, and the difference, if there is one, is the change that is wanted. A link has at most
one command at a time:

    wanted ─guards─► proposed ─► approved ─guards─► sent ─► confirmed
                        │           │               │ ▲
                        ▼           ▼               ▼ │ again, through the guards
                 rejected, expired or withdrawn     no effect in `confirm_within` ─► failed

In control mode a proposal is approved and sent in the same tick. In advise mode an operator
approves it. `state/commands.py` has the full table of stages.

Four properties make this safe:

1. A command names a state and never toggles one, so sending it twice does no harm.
2. Every attempt passes all the guards on the readings of its own tick. An approval that was given
   a minute ago excuses nothing.
3. Only feedback confirms a command. That a server accepted the write says nothing about the pump.
4. Without feedback the outcome is unknown, and nothing is sent again until feedback returns.

The supervisor never gives up on a goal, and it does not time how long a goal has gone unmet. That
is counted apart from it in `waits.py`, so that no path through here can hide a switch that is late.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, combinations, islice
from typing import Any, NamedTuple

from twin.site import Mode
from twin.tick.control import guards
from twin.tick.control.availability import hand_backs
from twin.tick.control.changes import can_command, is_made, is_near, on_and_value, wanted_change
from twin.tick.control.heartbeats import is_taking_over
from twin.tick.control.link_update import LinkUpdate
from twin.tick.control.look_ahead import safety_stop
from twin.tick.control.plant_state import PlantState
from twin.tick.feedback import with_start
from twin.tick.state.commands import Change, Command, CommandAction, Guard, Stage
from twin.tick.state.control import Goal, Goals
from twin.tick.state.memory import Refusal, open_commands
from twin.tick.state.messages import Write

# At most this many sets of changes are tried together in one tick, since each costs solves. It
# covers every set of up to five links.
MAX_COMBINATIONS = 32


class _Step(NamedTuple):
    """What is due for a link if the guards allow it: a proposal for a goal, or a sending."""

    change: Change
    subject: Goal | Command


class Supervisor:
    """The supervision of one tick. It changes the `update` that it is given."""

    def __init__(self, plant: PlantState, update: LinkUpdate, last_id: int) -> None:
        self.last_id = last_id  # The id of the newest command or alarm.
        self._plant, self._update, self._links = plant, update, update.links

    def supervise(self, goals: Goals) -> None:
        """Follow up each link's command, or make a command for its goal."""
        plant, links = self._plant, self._links
        refused_before = {name: links[name].refusal for name in goals}
        steps = [self._due_step(name, goal) for name, goal in goals.items()]
        harmful_alone = []
        for step in filter(None, steps):
            refusal = guards.first_refusal(plant, links, step.change)
            links[step.change.link].refusal = refusal
            if refusal is None:
                self._take(step)
            elif refusal.guard == Guard.LOOK_AHEAD:
                harmful_alone.append(step)
        self._take_together(harmful_alone)
        for name, before in refused_before.items():
            if is_taking_over(plant, links, name):
                links[name].refusal = None  # Every start has this wait of one tick.
            self._record_refusal(before, links[name].refusal)

    def _due_step(self, name: str, goal: Goal | None) -> _Step | None:
        plant, link, link_tags = self._plant, self._links[name], self._plant.tag_map.links[name]
        change = wanted_change(plant, link_tags, link, goal.state) if goal else None
        change = change if change and can_command(link_tags, change) else None
        link.refusal = None
        if link.unfollowed and is_made(plant, link.unfollowed, at_any_value=True):
            link.unfollowed = link.pause = None
        if command := link.command:
            # A goal that rests on a bad reading must not withdraw a command either.
            trusted = None if plant.telemetry.unusable_input(link_tags) else goal
            if command.is_out:
                is_due = self._await_feedback(command, trusted, change)
            else:
                is_due = self._await_approval(command, trusted)
            if is_due:
                return _Step(command.change, command)
        return _Step(change, goal) if goal and change and not link.command else None

    def _await_approval(self, command: Command, goal: Goal | None) -> bool:
        """End a command that is no longer needed, or else return whether it is due to be sent."""
        plant, advance = self._plant, self._update.advance
        if is_made(plant, command.change, at_any_value=True):
            advance(command, Stage.WITHDRAWN, "it is so already")
        elif _is_superseded(plant, command, goal):
            advance(command, Stage.WITHDRAWN, "it is no longer wanted")
        elif plant.now >= command.time + plant.site.commands.expiry:
            advance(command, Stage.EXPIRED, "it was not sent in time")
        else:
            return command.stage is Stage.APPROVED
        return False

    def _await_feedback(self, command: Command, goal: Goal | None, wanted: Change | None) -> bool:
        """Move a sent command on by its feedback, and return whether it is due to be sent again."""
        plant, advance, change = self._plant, self._update.advance, command.change
        settings, link = plant.site.commands, self._links[change.link]
        overdue_by = plant.now - command.time - settings.confirm_within
        # A start has its time to reach its speed. After that, the speed is a separate change.
        made = is_made(plant, change, at_any_value=overdue_by >= 0)
        if made:
            link.unfollowed = None
            if change.action is CommandAction.ADJUST:
                link.wait = None  # A ramp that is making its steps is not waiting.
            advance(command, Stage.CONFIRMED)
        elif goal and wanted and change.action.leaves_on and not wanted.action.leaves_on:
            advance(command, Stage.WITHDRAWN, f"the twin now wants to {wanted}")
        elif overdue_by < 0:
            return False
        elif made is None:
            if command.stage is Stage.SENT:
                advance(command, Stage.UNKNOWN, "there is no feedback")
        elif command.inherited or _is_superseded(plant, command, goal):
            advance(command, Stage.WITHDRAWN, "it had no effect, and is decided afresh")
        else:
            link.unfollowed = change
            if command.attempts >= settings.attempts:
                advance(command, Stage.FAILED, f"not followed after {command.attempts} attempts")
            elif overdue_by >= settings.expiry:
                advance(command, Stage.EXPIRED, "it could not be sent again in time")
            elif hand_backs(plant.tag_map, self._links, change.link):
                advance(command, Stage.WITHDRAWN, "the link is handed back")
            else:
                return True
        return False

    def _take(self, step: _Step) -> None:
        self._links[step.change.link].refusal = None
        if isinstance(step.subject, Command):
            self._send(step.subject)
        else:
            self._propose(step.change, step.subject)

    def _take_together(self, steps: Sequence[_Step]) -> None:
        """Pumps in series dead-head each other one at a time, but not if they switch at once."""
        is_advised = self._plant.site.mode is not Mode.CONTROL
        proposals = [step for step in steps if is_advised and isinstance(step.subject, Goal)]
        sendings = [step for step in steps if step not in proposals]
        # What is sent may count only on what is sent with it. A proposal may count on others.
        unsent = [command.change for command in open_commands(self._links) if not command.is_out]
        for pool, others in ((sendings, []), (proposals, unsent)):
            left = {step.change: step for step in pool}
            for changes in _combinations([*left, *others] if left else []):
                due = [change for change in changes if change in left]
                is_untaken = len(due) + sum(change in others for change in changes) == len(changes)
                if due and is_untaken and self._may_take_together(changes, due):
                    for change in due:
                        self._take(left.pop(change))

    def _may_take_together(self, changes: Sequence[Change], due: Sequence[Change]) -> bool:
        plant, links = self._plant, self._links
        # A command that was sent since the guards were first asked may have filled a station.
        refusals = (
            guards.first_refusal(plant, links, change, skipping=Guard.LOOK_AHEAD) for change in due
        )
        return not any(refusals) and guards.may_be_made_together(plant, links, changes)

    def _propose(self, change: Change, goal: Goal) -> None:
        self.last_id += 1
        command = Command(
            id=self.last_id, change=change, goal=goal.state, cause=goal.cause, time=self._plant.now
        )
        self._update.put(command, goal.cause, **_evidence(self._plant, change), cause=goal.cause)
        if self._plant.site.mode is Mode.CONTROL:
            self._send(self._update.advance(command, Stage.APPROVED, "control mode"))

    def _send(self, command: Command) -> None:
        plant, change, now = self._plant, command.change, self._plant.now
        link_tags, link = plant.tag_map.links[change.link], self._links[change.link]
        values = {}
        # The speed goes first, so that a pump never starts at one that is left over from before.
        if (tag := link_tags.value_command) and change.value is not None:
            values[tag] = change.value / plant.tag_map.sizes[tag]
            link.adjusted_at = now
        if (tag := link_tags.switch_command) and change.action is not CommandAction.ADJUST:
            values[tag] = float(change.action.leaves_on)
        if change.action is CommandAction.START:
            link.starts = with_start(link.starts, now)
        command = replace(command, time=now, attempts=command.attempts + 1)
        write_id, why = f"{command.id}.{command.attempts}@{now:.3f}", command.cause
        details = _evidence(plant, change) | {"cause": command.cause, "attempt": command.attempts}
        if harm := safety_stop(plant, change):
            details["safety_stop"] = harm
            why += f" (a safety stop: {harm})"
        self._update.advance(command, Stage.SENT, why, **details, writes=values, write_id=write_id)
        for tag, value in values.items():
            self._update.writes.append(Write(tag, value, command=command.id, id=write_id))

    def _record_refusal(self, before: Refusal | None, refusal: Refusal | None) -> None:
        """Journal a refusal when it begins, and not at every tick for which it lasts."""
        if refusal is None:
            return
        change = refusal.change
        if not (before and before.guard == refusal.guard and before.change.action is change.action):
            details = _evidence(self._plant, change)
            details |= {"guard": refusal.guard, "reason": refusal.reason}
            message = f"will not {change}: {refusal.reason}"
            self._update.record("command_refused", change.link, message, **details)


def _is_superseded(plant: PlantState, command: Command, goal: Goal | None) -> bool:
    """Whether something else is wanted now. Having no goal, as inside a deadband, is not that."""
    change, link_tags = command.change, plant.tag_map.links[command.change.link]
    if change.action is CommandAction.ADJUST and plant.positions[change.link].on is False:
        return True
    if goal is None:
        return False
    on, value = on_and_value(link_tags.link, goal.state)
    was_on, old_value = on_and_value(link_tags.link, command.goal)
    if value is None or old_value is None:
        return (on, value) != (was_on, old_value)
    return not is_near(plant.tag_map, link_tags, value, old_value)


def _combinations(changes: Sequence[Change]) -> Iterator[tuple[Change, ...]]:
    """Yield all the changes as one set, and then the smaller sets from the smallest up."""
    sizes = [len(changes), *range(2, len(changes))] if len(changes) > 1 else []
    sets = chain.from_iterable(combinations(changes, size) for size in sizes)
    return islice(sets, MAX_COMBINATIONS)


def _evidence(plant: PlantState, change: Change) -> dict[str, Any]:
    """Describe a change with the readings behind it, in their tags' units. A bad one is None."""
    good, samples = plant.telemetry.readings.values, plant.telemetry.samples
    inputs = plant.tag_map.links[change.link].inputs
    readings = {tag: samples[tag].value if tag in good else None for tag in inputs}
    return {"action": change.action, "value": change.value, "readings": readings}
