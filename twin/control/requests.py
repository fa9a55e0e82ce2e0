"""Carries out what operators ask. Each that takes effect is journalled with the operator's name."""

from twin.alarms.life import operate
from twin.alarms.states import Move
from twin.control.commands import Stage
from twin.control.hand_over import hand_back_by, take_over_by
from twin.control.supervisor import advance
from twin.messages import Request
from twin.scene import Scene

_ALARM_MOVES = {"acknowledge": Move.ACKNOWLEDGE, "shelve": Move.SHELVE, "unshelve": Move.UNSHELVE}


def grant(scene: Scene, request: Request) -> str | None:
    """Returns why the request cannot be met, or None when it has been."""
    if scene.inputs.journal_failure:
        return "the journal cannot be written"
    if move := _ALARM_MOVES.get(request.action):
        return operate(scene, request.subject, move, request.operator, request.duration)
    if request.action in ("approve", "reject"):
        return _decide(scene, request)
    return _change_master(scene, request)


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
    if link not in scene.wiring.commanded:
        return "no such link is commanded"
    memory = scene.memory.links[link]
    if request.action == "hand_back":
        return hand_back_by(scene, operator, link)
    if request.action == "take_over":
        take_over_by(scene, operator, link)
        return None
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
    return None
