"""Carries out what operators ask. Each that takes effect is journalled with the operator's name."""

from collections.abc import Iterable

from twin.tick.alarms.lifecycle import operate
from twin.tick.context import Scene
from twin.tick.control.hand_over import hand_back_by, take_over_by
from twin.tick.control.supervisor import advance
from twin.tick.state.alarms import Transition
from twin.tick.state.commands import Stage
from twin.tick.state.messages import Request

_ALARM_MOVES = {
    "acknowledge": Transition.ACKNOWLEDGE,
    "shelve": Transition.SHELVE,
    "unshelve": Transition.UNSHELVE,
}


def grant(scene: Scene, request: Request) -> str | None:
    """Returns why the request cannot be met, or None when it has been."""
    if scene.inputs.journal_failure:
        return "the journal cannot be written"
    if move := _ALARM_MOVES.get(request.action):
        refusal = operate(scene, request.subject, move, request.operator, request.duration)
        _forget_seen_losses(scene)
        return refusal
    if request.action in ("approve", "reject"):
        return _decide(scene, request)
    return _change_master(scene, request)


def _forget_seen_losses(scene: Scene) -> None:
    """A loss for which no link waits is over once an operator has acknowledged it."""
    memory = scene.memory
    is_seen = any(alarm.kind == "record_lost" and alarm.acknowledged for alarm in memory.alarms)
    if is_seen and not any(link.unconfirmed for link in memory.links.values()):
        memory.losses = ()


def _decide(scene: Scene, request: Request) -> str | None:
    command = next((c for c in scene.memory.commands if str(c.id) == request.subject), None)
    stage = Stage.APPROVED if request.action == "approve" else Stage.REJECTED
    if command is None or not command.may_become(stage):
        return "no such command is waiting"
    if scene.now >= command.time + scene.site.commands.expiry:
        return "the command has expired"
    advance(scene, command, stage, f"by {request.operator}", operator=request.operator)
    if stage is Stage.REJECTED:
        scene.memory.links[command.change.link].unasked = None  # It is accepted as it is.
    return None


def _change_master(scene: Scene, request: Request) -> str | None:
    link, operator = request.subject, request.operator
    if link not in scene.tag_map.commanded:
        return "no such link is commanded"
    if request.action == "hand_back":
        if refusal := hand_back_by(scene, operator, link):
            return refusal
    elif request.action == "take_over":
        take_over_by(scene, operator, link)
    else:
        _hold(scene, request)
    # These two act on a whole heartbeat. A hold that was carried over stays until it is released.
    group = (
        scene.tag_map.group_of.get(link) if request.action in ("hand_back", "take_over") else None
    )
    _confirm(scene, operator, group.links if group else [link])
    return None


def _confirm(scene: Scene, operator: str, names: Iterable[str]) -> None:
    links = scene.memory.links
    for name in names:
        if links[name].unconfirmed:
            links[name].unconfirmed = links[name].wait = None
            scene.record(
                "link_confirmed", name, f"{operator} has seen to {name}", operator=operator
            )
            if not any(link.unconfirmed for link in links.values()):
                scene.memory.losses = ()


def _hold(scene: Scene, request: Request) -> None:
    link, operator = request.subject, request.operator
    memory = scene.memory.links[link]
    memory.unasked = None  # The operator accepts the link as it is.
    if request.action == "hold":
        if memory.hand_back:  # Only under the heartbeat does the PLC leave a held link alone.
            memory.hand_back = memory.wait = None
        memory.held_by = operator
        scene.record("link_held", link, f"{operator} holds {link}", operator=operator)
    else:
        if memory.held_by:
            memory.wait = None  # The twin has not had its chance yet.
        memory.held_by = memory.pause = None
        scene.record("link_released", link, f"{operator} releases {link}", operator=operator)
