"""Checks edits against the model, and works out when each begins and ends."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from solver import HOUR, LinkState, Model, Status, suggest
from twin.errors import ErrorKind, InputError
from twin.what_if.edits import OFFTAKE_ACTIONS, Edit, EditAction


@dataclass(frozen=True, slots=True)
class TimedEdit:
    """An edit that fits the model. Its times are whole seconds from the start of the run."""

    number: int  # Edits are counted from 1.
    action: EditAction
    element: str  # It is empty for an edit of the demand in all zones.
    value: float
    start: int
    end: int  # It is past the horizon if the edit lasts to the end.
    link_state: LinkState | None  # Only an edit of a link has one.

    def is_active(self, time: int) -> bool:
        return self.start <= time < self.end


def resolve_edits(
    edits: Sequence[Edit], *, model: Model, zones: Collection[str], now: datetime, horizon: int
) -> list[TimedEdit]:
    """Return the edits with their times, or raise an InputError for the first that does not fit."""
    resolved: list[TimedEdit] = []
    for number, edit in enumerate(edits, 1):
        try:
            _check_element(edit, model, zones)
            start, end = _start_and_end(edit, now, horizon)
            timed = TimedEdit(
                number=number,
                action=edit.action,
                element=edit.element or "",
                value=edit.value or 0.0,
                start=start,
                end=end,
                link_state=_link_state(edit, model),
            )
            _check_no_overlap(timed, resolved)
        except InputError as error:
            raise error.within(f"edit {number}") from None
        resolved.append(timed)
    return resolved


def _check_element(edit: Edit, model: Model, zones: Collection[str]) -> None:
    name = edit.element
    if edit.action is EditAction.DEMAND:
        if name is not None and name not in zones:
            remedy = f"use one of {', '.join(zones)}, or" if zones else "only a site has zones, so"
            remedy = suggest(name, zones, f"{remedy} name none to scale all demand")
            raise InputError(f"there is no zone {name!r}", remedy=remedy)
        return
    known: Collection[str]
    if edit.action in OFFTAKE_ACTIONS:
        noun, known = "junction", model.junctions
    elif edit.action in (EditAction.CLOSE, EditAction.OPEN):
        noun, known = "pipe or valve", model.links
        if name in model.pumps:
            raise InputError(f"{name!r} is a pump", remedy="use stop or start")
    else:
        noun, known = "pump", model.pumps
        if name in model.links and name not in known:
            raise InputError(f"{name!r} is not a pump", remedy="use close or open")
    if name is None:
        raise InputError("the element is missing", remedy=f"name a {noun}", kind=ErrorKind.MISSING)
    if name not in known:
        remedy = suggest(name, known, "use an id from the model")
        raise InputError(f"the model has no {noun} {name!r}", remedy=remedy)


def _start_and_end(edit: Edit, now: datetime, horizon: int) -> tuple[int, int]:
    start = round(_seconds_until(edit.at, now) if edit.at else edit.after or 0)
    if start >= horizon:
        problem = f"it begins after the forecast's {horizon / HOUR:g} h have ended"
        raise InputError(problem, remedy="begin it sooner")
    end = start + round(edit.duration or horizon)
    return start, end if end < horizon else horizon + 1


def _seconds_until(time_of_day: str, now: datetime) -> float:
    """Return the real seconds until the clock next shows this. The present minute counts as now."""
    hour, minute = map(int, time_of_day.split(":"))
    then = now.replace(hour=hour, minute=minute, second=0, microsecond=0)
    if (hour, minute) < (now.hour, now.minute):
        then += timedelta(days=1)
    return max(then.timestamp() - now.timestamp(), 0.0)


def _link_state(edit: Edit, model: Model) -> LinkState | None:
    match edit.action:
        case EditAction.STOP | EditAction.CLOSE:
            return LinkState(Status.CLOSED)
        case EditAction.OPEN:
            return LinkState(Status.OPEN)
        case EditAction.START | EditAction.SPEED:
            usual_speed = model.pumps[edit.element or ""].speed or 1.0
            return LinkState(Status.OPEN, edit.value or usual_speed)
    return None


def _check_no_overlap(edit: TimedEdit, earlier: Sequence[TimedEdit]) -> None:
    """Refuse two edits of one link at once. Flows add up and factors multiply, but states clash."""
    for other in earlier:
        is_same_link = edit.link_state and other.link_state and edit.element == other.element
        if is_same_link and edit.start < other.end and other.start < edit.end:
            raise InputError(
                f"edit {other.number} has {edit.element!r} at the same time",
                remedy="let one end before the other begins",
                kind=ErrorKind.CONFLICT,
            )
