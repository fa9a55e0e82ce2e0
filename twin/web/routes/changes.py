"""The routes by which an operator changes something. Each change is journalled by name."""

from collections.abc import Awaitable, Callable
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query
from fastapi.responses import JSONResponse

from connectors.duration import parse_duration
from solver import DAY
from twin.errors import InputError
from twin.live.loop import LiveLoop
from twin.live.reload import Reload
from twin.tick.state.messages import LinkAction, Request
from twin.web.access import Access

# It is a judgement: long enough to wait for a repair, but not for the alarm to be forgotten.
MAX_SHELVING = 7 * DAY

ReloadSite = Callable[[str], Awaitable[Reload]]  # It is given the operator's name.


def changes_router(loop: LiveLoop, access: Access, reload_site: ReloadSite) -> APIRouter:
    router, operator = APIRouter(), Depends(access.operator)

    async def ask(request: Request) -> None:
        if refusal := await loop.request(request):
            raise HTTPException(409, refusal)

    @router.post("/reload")
    async def reload(by: Annotated[str, operator]) -> JSONResponse:
        """Read the site file, the model and the tags again. If they are wrong, nothing changes."""
        try:
            done = await reload_site(by)
        except InputError as error:
            raise HTTPException(409, str(error)) from None
        return JSONResponse({"changes": done.changes, "needs_restart": done.needs_restart})

    @router.post("/alarms/{id}/acknowledge", status_code=204)
    async def acknowledge(id: int, by: Annotated[str, operator]) -> None:
        """Mark an alarm as seen."""
        await ask(Request("acknowledge", str(id), by))

    @router.post("/alarms/{id}/shelve", status_code=204)
    async def shelve(
        id: int, by: Annotated[str, operator], duration: Annotated[str, Query(max_length=20)] = "1h"
    ) -> None:
        """Set an alarm aside for a time, such as `30m` or `8h`. It then comes back by itself."""
        try:
            seconds = parse_duration(duration)
        except ValueError as error:
            raise HTTPException(422, f"duration: {error}") from None
        if not 0 < seconds <= MAX_SHELVING:
            raise HTTPException(422, "duration: is out of range; use 1s to 7d")
        await ask(Request("shelve", str(id), by, duration=seconds))

    @router.post("/alarms/{id}/unshelve", status_code=204)
    async def unshelve(id: int, by: Annotated[str, operator]) -> None:
        """Bring a shelved alarm back before its time."""
        await ask(Request("unshelve", str(id), by))

    @router.post("/commands/{id}/{action}", status_code=204)
    async def decide(
        id: int, action: Literal["approve", "reject"], by: Annotated[str, operator]
    ) -> None:
        """Approve or reject a proposed command. An approved one still has to pass the guards."""
        await ask(Request(action, str(id), by))

    @router.post("/links/{id:path}/{action}", status_code=204)
    async def hold(id: str, action: LinkAction, by: Annotated[str, operator]) -> None:
        """Hold a link or release it; hand it back to its PLC, or have the twin take it over."""
        await ask(Request(action, id, by))

    return router
