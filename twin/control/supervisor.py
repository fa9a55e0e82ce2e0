"""Takes each link's command through its stages: the only place where one is sent."""

from dataclasses import replace
from typing import Any

from solver import describe
from twin.control.changes import is_made, is_near, next_change
from twin.control.commands import Action, Change, Command, Stage
from twin.control.decisions import Goal, Planned, asked
from twin.control.guards import first_refusal, safety_stop
from twin.estimate import count_start
from twin.memory import Pause
from twin.messages import Write
from twin.scene import Scene
from twin.site import Mode
from twin.wiring import Wired

BY_PLAN = "The pump plan asks for it"


def supervise(scene: Scene, wired: Wired, goal: Goal | None) -> bool:
    """Follow the link's command, or make one. Returns whether the goal is still to be met."""
    memory = scene.memory.links[wired.link.id]
    change = next_change(scene, wired, goal.state) if goal else None
    refused_before, memory.refusal = memory.refusal, None
    if memory.unfollowed and is_made(scene, memory.unfollowed, whatever_the_value=True):
        memory.unfollowed = memory.pause = None
    if memory.command:
        # A goal that rests on a doubtful reading must not take a command back either.
        sound = goal if goal and not scene.doubt(wired) else None
        if memory.command.is_out:
            _watch(scene, memory.command, sound, change)
        else:
            _hold_for_approval(scene, memory.command, sound)
    if goal and change and not memory.command and _passes_guards(scene, change):
        _propose(scene, change, goal)

    if (refusal := memory.refusal) and not (
        refused_before
        and refused_before.guard == refusal.guard
        and refused_before.change.action is refusal.change.action
    ):
        message = f"will not {refusal.change}: {refusal.reason}"
        details = _facts(scene, refusal.change) | {"guard": refusal.guard}
        scene.record("command_refused", wired.link.id, message, **details)
    # A command that is still out may yet move the link away from where it is wanted.
    return change is not None or memory.command is not None


def advance(scene: Scene, command: Command, stage: Stage, why: str = "", **details: Any) -> Command:
    """Move a command to its next stage, with a journal entry."""
    command, change = command.become(stage), command.change
    scene.memory.links[change.link].command = None if command.is_over else command
    _record(scene, command, why, **details)
    if stage in (Stage.FAILED, Stage.REJECTED):
        scene.memory.links[change.link].pause = Pause(change, scene.now)
    return command


def _propose(scene: Scene, change: Change, goal: Goal) -> None:
    cause = BY_PLAN if isinstance(goal, Planned) else describe(scene.site.model, goal.cause)
    command = Command(scene.memory.next_id(), change, goal.state, cause, scene.now)
    scene.memory.links[change.link].command = command
    _record(scene, command, cause, **_facts(scene, change), cause=cause)
    if scene.site.mode is Mode.CONTROL:
        _send(scene, advance(scene, command, Stage.APPROVED, "control mode"))


def _hold_for_approval(scene: Scene, command: Command, goal: Goal | None) -> None:
    if is_made(scene, command.change, whatever_the_value=True):
        advance(scene, command, Stage.WITHDRAWN, "it is so already")
    elif _is_overtaken(scene, command, goal):
        advance(scene, command, Stage.WITHDRAWN, "it is no longer wanted")
    elif scene.now >= command.time + scene.site.commands.expiry:
        advance(scene, command, Stage.EXPIRED, "it was not sent in time")
    elif command.stage is Stage.APPROVED and _passes_guards(scene, command.change):
        _send(scene, command)


def _watch(scene: Scene, command: Command, goal: Goal | None, due: Change | None) -> None:
    settings, memory = scene.site.commands, scene.memory.links[command.change.link]
    overdue_by = scene.now - command.time - settings.confirm_within
    # A start is given its time to reach its speed; after that, the speed is a matter of its own.
    made = is_made(scene, command.change, whatever_the_value=overdue_by >= 0)
    if made:
        memory.unfollowed = None
        advance(scene, command, Stage.CONFIRMED)
    elif goal and due and command.change.action.leaves_on and not due.action.leaves_on:
        advance(scene, command, Stage.WITHDRAWN, f"the twin now wants to {due}")
    elif overdue_by < 0:
        return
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
        elif _passes_guards(scene, command.change):
            _send(scene, command)


def _is_overtaken(scene: Scene, command: Command, goal: Goal | None) -> bool:
    """No goal, as inside a dead band, is no change of mind."""
    change, wired = command.change, scene.wiring.links[command.change.link]
    if change.action is Action.ADJUST and scene.positions[change.link].on is False:
        return True
    if goal is None:
        return False
    (on, value), (was_on, old_value) = asked(wired, goal.state), asked(wired, command.goal)
    if value is None or old_value is None:
        return (on, value) != (was_on, old_value)
    return not is_near(scene, wired, value, old_value)


def _passes_guards(scene: Scene, change: Change) -> bool:
    refusal = scene.memory.links[change.link].refusal = first_refusal(scene, change)
    return refusal is None


def _send(scene: Scene, command: Command) -> None:
    change, now = command.change, scene.now
    wired, memory = scene.wiring.links[change.link], scene.memory.links[change.link]
    values = {}
    # The speed goes first, so that a pump never starts at one left over from before.
    if wired.value_command and change.value is not None:
        values[wired.value_command] = change.value / scene.wiring.sizes[wired.value_command]
        memory.adjusted_at = now
    if wired.switch_command and change.action is not Action.ADJUST:
        values[wired.switch_command] = float(change.action.leaves_on)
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
    inputs = scene.wiring.links[change.link].inputs
    readings = {tag: samples[tag].value if tag in good else None for tag in inputs}
    return {"action": change.action, "value": change.value, "readings": readings}


def _record(scene: Scene, command: Command, why: str, **details: Any) -> None:
    change = command.change
    message = f"{command.stage}: {change}" + (f": {why}" if why else "")
    details = {"command": command.id, "action": change.action, "value": change.value} | details
    scene.record(f"command_{command.stage}", change.link, message, **details)
