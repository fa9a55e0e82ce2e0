"""Takes each link's command through its stages: the only place where one is sent."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, combinations, islice
from typing import Any, NamedTuple

from twin.site import Mode
from twin.site.tag_map import LinkTags
from twin.tick.context import Scene
from twin.tick.control import guards
from twin.tick.control.changes import is_made, is_near, next_change
from twin.tick.control.decisions import asked
from twin.tick.control.heartbeats import is_taking_over
from twin.tick.control.look_ahead import safety_stop
from twin.tick.estimate import count_start
from twin.tick.state.commands import Action, Change, Command, Stage
from twin.tick.state.control import Goal
from twin.tick.state.memory import Pause, Refusal
from twin.tick.state.messages import Write

MAX_COMBINATIONS = 32  # Tried in one tick. Each costs the look-ahead's solves.


class _Step(NamedTuple):
    """What is due for a link if the guards pass it: to propose for a goal, or to send a command."""

    change: Change
    subject: Goal | Command


def supervise(scene: Scene, goals: Mapping[str, Goal | None]) -> None:
    """Follow each link's command, or make one for its goal."""
    links = scene.memory.links
    refused_before = {name: links[name].refusal for name in goals}
    steps = [_due(scene, scene.tag_map.links[name], goal) for name, goal in goals.items()]
    harmful = []
    for step in filter(None, steps):
        refusal = links[step.change.link].refusal = guards.first_refusal(scene, step.change)
        if refusal is None:
            _take(scene, step)
        elif refusal.guard == guards.look_ahead.__name__:
            harmful.append(step)
    _take_together(scene, harmful)
    for name, before in refused_before.items():
        if is_taking_over(scene, name):
            links[name].refusal = None  # It is only a tick's wait, and every start has it.
        _record_refusal(scene, before, links[name].refusal)


def _due(scene: Scene, link_tags: LinkTags, goal: Goal | None) -> _Step | None:
    memory = scene.memory.links[link_tags.link.id]
    change = next_change(scene, link_tags, goal.state) if goal else None
    memory.refusal = None
    if memory.unfollowed and is_made(scene, memory.unfollowed, whatever_the_value=True):
        memory.unfollowed = memory.pause = None
    if command := memory.command:
        # A goal that rests on a doubtful reading must not take a command back either.
        sound = goal if goal and not scene.doubt(link_tags) else None
        if command.is_out:
            is_due = _watch(scene, command, sound, change)
        else:
            is_due = _hold_for_approval(scene, command, sound)
        if is_due:
            return _Step(command.change, command)
    return _Step(change, goal) if goal and change and not memory.command else None


def _take(scene: Scene, step: _Step) -> None:
    scene.memory.links[step.change.link].refusal = None
    if isinstance(step.subject, Command):
        _send(scene, step.subject)
    else:
        _propose(scene, step.change, step.subject)


def _take_together(scene: Scene, steps: Sequence[_Step]) -> None:
    """Pumps in series dead-head each other one at a time, and do no harm if they switch at once."""
    is_advised = scene.site.mode is not Mode.CONTROL
    proposals = [step for step in steps if is_advised and isinstance(step.subject, Goal)]
    # What is sent may count only on what is sent with it. A proposal may count on other proposals.
    unsent = [command.change for command in scene.memory.commands if not command.is_out]
    for pool, others in (([s for s in steps if s not in proposals], []), (proposals, unsent)):
        left = {step.change: step for step in pool}
        for changes in _combinations([*left, *others] if left else []):
            due = [change for change in changes if change in left]
            is_open = len(due) + sum(change in others for change in changes) == len(changes)
            if due and is_open and _pass_together(scene, changes, due):
                for change in due:
                    _take(scene, left.pop(change))


def _pass_together(scene: Scene, changes: Sequence[Change], due: Sequence[Change]) -> bool:
    # A command that was sent since each was first judged may have filled its station.
    refusals = (guards.first_refusal(scene, each, but=guards.look_ahead) for each in due)
    return not any(refusals) and guards.pass_together(scene, changes)


def _combinations(changes: Sequence[Change]) -> Iterator[tuple[Change, ...]]:
    """All of them first, and then the smallest sets."""
    sizes = [len(changes), *range(2, len(changes))] if len(changes) > 1 else []
    return islice(chain(*(combinations(changes, size) for size in sizes)), MAX_COMBINATIONS)


def _record_refusal(scene: Scene, before: Refusal | None, refusal: Refusal | None) -> None:
    if refusal is None:
        return
    change = refusal.change
    if not (before and before.guard == refusal.guard and before.change.action is change.action):
        details = _facts(scene, change) | {"guard": refusal.guard}
        scene.record(
            "command_refused", change.link, f"will not {change}: {refusal.reason}", **details
        )


def advance(scene: Scene, command: Command, stage: Stage, why: str = "", **details: Any) -> Command:
    """Move a command to its next stage, with a journal entry."""
    command, change = command.become(stage), command.change
    scene.memory.links[change.link].command = None if command.is_over else command
    _record(scene, command, why, **details)
    if stage in (Stage.FAILED, Stage.REJECTED):
        scene.memory.links[change.link].pause = Pause(change, scene.now)
    return command


def _propose(scene: Scene, change: Change, goal: Goal) -> None:
    cause = goal.cause
    command = Command(scene.memory.next_id(), change, goal.state, cause, scene.now)
    scene.memory.links[change.link].command = command
    _record(scene, command, cause, **_facts(scene, change), cause=cause)
    if scene.site.mode is Mode.CONTROL:
        _send(scene, advance(scene, command, Stage.APPROVED, "control mode"))


def _hold_for_approval(scene: Scene, command: Command, goal: Goal | None) -> bool:
    """Returns whether the command is due to be sent."""
    if is_made(scene, command.change, whatever_the_value=True):
        advance(scene, command, Stage.WITHDRAWN, "it is so already")
    elif _is_overtaken(scene, command, goal):
        advance(scene, command, Stage.WITHDRAWN, "it is no longer wanted")
    elif scene.now >= command.time + scene.site.commands.expiry:
        advance(scene, command, Stage.EXPIRED, "it was not sent in time")
    else:
        return command.stage is Stage.APPROVED
    return False


def _watch(scene: Scene, command: Command, goal: Goal | None, due: Change | None) -> bool:
    """Returns whether the command is due to be sent again."""
    settings, memory = scene.site.commands, scene.memory.links[command.change.link]
    overdue_by = scene.now - command.time - settings.confirm_within
    # A start is given its time to reach its speed; after that, the speed is a matter of its own.
    made = is_made(scene, command.change, whatever_the_value=overdue_by >= 0)
    if made:
        memory.unfollowed = None
        if command.change.action is Action.ADJUST:
            memory.wait = None  # A ramp that is making its steps is not waiting.
        advance(scene, command, Stage.CONFIRMED)
    elif goal and due and command.change.action.leaves_on and not due.action.leaves_on:
        advance(scene, command, Stage.WITHDRAWN, f"the twin now wants to {due}")
    elif overdue_by < 0:
        return False
    elif made is None:
        if command.stage is Stage.SENT:
            advance(scene, command, Stage.UNKNOWN, "there is no feedback")
    elif command.inherited or _is_overtaken(scene, command, goal):
        advance(scene, command, Stage.WITHDRAWN, "it had no effect, and is decided afresh")
    else:
        memory.unfollowed = command.change
        if command.attempts >= settings.attempts:
            advance(scene, command, Stage.FAILED, f"not followed after {command.attempts} attempts")
        elif overdue_by >= settings.expiry:
            advance(scene, command, Stage.EXPIRED, "it could not be sent again in time")
        elif scene.is_handed_back(command.change.link):
            advance(scene, command, Stage.WITHDRAWN, "the link is handed back")
        else:
            return True
    return False


def _is_overtaken(scene: Scene, command: Command, goal: Goal | None) -> bool:
    """No goal, as inside a dead band, is no change of mind."""
    change, link_tags = command.change, scene.tag_map.links[command.change.link]
    if change.action is Action.ADJUST and scene.positions[change.link].on is False:
        return True
    if goal is None:
        return False
    (on, value), (was_on, old_value) = asked(link_tags, goal.state), asked(link_tags, command.goal)
    if value is None or old_value is None:
        return (on, value) != (was_on, old_value)
    return not is_near(scene, link_tags, value, old_value)


def _send(scene: Scene, command: Command) -> None:
    change, now = command.change, scene.now
    link_tags, memory = scene.tag_map.links[change.link], scene.memory.links[change.link]
    values = {}
    # The speed goes first, so that a pump never starts at one left over from before.
    if link_tags.value_command and change.value is not None:
        values[link_tags.value_command] = (
            change.value / scene.tag_map.sizes[link_tags.value_command]
        )
        memory.adjusted_at = now
    if link_tags.switch_command and change.action is not Action.ADJUST:
        values[link_tags.switch_command] = float(change.action.leaves_on)
    if change.action is Action.START:
        count_start(memory, now)

    command = replace(command, time=now, attempts=command.attempts + 1)
    write_id = f"{command.id}.{command.attempts}@{now:.3f}"
    details = _facts(scene, change) | {"cause": command.cause, "attempt": command.attempts}
    why = command.cause
    if harm := safety_stop(scene, change):
        details["safety_stop"] = harm
        why += f" (a safety stop: {harm})"
    advance(scene, command, Stage.SENT, why, **details, writes=values, write_id=write_id)
    scene.writes += [Write(tag, value, command.id, write_id) for tag, value in values.items()]


def _facts(scene: Scene, change: Change) -> dict[str, Any]:
    """A change with the readings behind it, each in its tag's unit and None if it is bad."""
    good, samples = scene.readings.values, scene.inputs.readings
    inputs = scene.tag_map.links[change.link].inputs
    readings = {tag: samples[tag].value if tag in good else None for tag in inputs}
    return {"action": change.action, "value": change.value, "readings": readings}


def _record(scene: Scene, command: Command, why: str, **details: Any) -> None:
    change = command.change
    message = f"{command.stage}: {change}" + (f": {why}" if why else "")
    details = {"command": command.id, "action": change.action, "value": change.value} | details
    scene.record(f"command_{command.stage}", change.link, message, **details)
