"""The routes. Those that build a document are plain functions, so they run off the event loop."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from importlib.metadata import version
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query
from fastapi import Request as HttpRequest
from fastapi.responses import JSONResponse

from connectors.duration import parse_duration
from solver import DAY
from twin.errors import InputError
from twin.live.loop import LiveLoop
from twin.live.reload import Reload
from twin.site import parse_listen
from twin.storage.history.database import HistoryError
from twin.storage.journal import read_events
from twin.tick import Tick
from twin.tick.state.messages import LinkAction, Request
from twin.web import documents
from twin.web.access import Access
from twin.web.console.routes import console_router
from twin.web.gate import Gate
from twin.web.logins import Logins
from twin.web.routes.history import history_router
from twin.web.routes.monitoring import health_router, metrics_router
from twin.web.routes.outages import outages_router
from twin.web.routes.plan import plan_router
from twin.web.routes.what_if import what_if_router

LONGEST_SHELVING = 7 * DAY

Ids = Annotated[list[str], Query(max_length=200, default_factory=list)]
ReloadSite = Callable[[str], Awaitable[Reload]]  # It is given the operator's name.


def make_app(loop: LiveLoop, routers: Sequence[APIRouter], reload_site: ReloadSite) -> FastAPI:
    """Build the app for the loop's present site. `routers` are added to the twin's own."""
    # FastAPI's own OpenAPI route has no guard, and its pages load scripts from the internet.
    app = FastAPI(title="hydrotwin", version=version("hydrotwin"), openapi_url=None)
    app.add_middleware(Gate, settings=loop.site.http)
    app.state.logins = Logins(loop.site.http.users)
    access = Access(parse_listen(loop.site.http.listen)[0])
    reader, operator = [Depends(access.reader)], [Depends(access.operator)]

    @app.get("/openapi.json", dependencies=reader, include_in_schema=False)
    def openapi() -> JSONResponse:
        return JSONResponse(app.openapi())

    looking_ahead = what_if_router(loop), outages_router(loop), plan_router(loop)
    for router in (_readings(loop), history_router(loop.site, loop.clock), *looking_ahead):
        app.include_router(router, prefix="/api/v1", dependencies=reader)
    app.include_router(_changes(loop, access, reload_site), prefix="/api/v1", dependencies=operator)
    app.include_router(health_router(loop))
    app.include_router(metrics_router(loop), dependencies=reader)
    for router in routers:
        app.include_router(router, dependencies=[Depends(_guard_by_method(loop, access))])
    app.include_router(console_router(loop, routers), dependencies=reader)
    app.add_exception_handler(HistoryError, _unavailable)
    return app


def _guard_by_method(
    loop: LiveLoop, access: Access
) -> Callable[[HttpRequest], AsyncIterator[None]]:
    """For added routes, whose changes pass through no tick that would journal them."""

    async def guard(request: HttpRequest) -> AsyncIterator[None]:
        if request.method in ("GET", "HEAD"):
            await access.reader(request)
            yield
        else:
            name, path = await access.operator(request), request.url.path
            yield  # A route's refusal is raised here.
            loop.note("operator_request", "twin", f"{name} asks for {path}", operator=name)

    return guard


def _unavailable(_: object, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, 503)


def _readings(loop: LiveLoop) -> APIRouter:
    router, site = APIRouter(), loop.site

    def latest() -> Tick:
        if loop.failure:
            raise HTTPException(503, "the last tick failed; see the log")
        if loop.latest is None:
            raise HTTPException(503, "the twin is starting")
        return loop.latest

    @router.get("/state")
    def state() -> JSONResponse:
        """Every head, pressure, flow and status now."""
        tick = latest()
        if tick.estimate is None:
            why = "the last solve failed" if tick.memory.live else "no live readings have come yet"
            raise HTTPException(503, why)
        return JSONResponse(documents.state(site, tick.memory.time, tick.estimate))

    @router.get("/forecast")
    def forecast(node: Ids, link: Ids) -> JSONResponse:
        """Tank levels ahead, with the heads of each `node` and the flows of each `link`."""
        for name, known in [(n, site.model.nodes) for n in node] + [
            (n, site.model.links) for n in link
        ]:
            if name not in known:
                raise HTTPException(404, f"the model has no {name!r}")
        latest()
        if (ahead := loop.forecast) is None:
            raise HTTPException(503, "there is no forecast of the present state")
        return JSONResponse(documents.forecast(site, ahead, node, link))

    @router.get("/forecast/skill")
    def skill() -> JSONResponse:
        """How well tank levels have been forecast, by lead in seconds."""
        return JSONResponse(documents.skill(latest().memory))

    @router.get("/diagnoses")
    def diagnoses() -> JSONResponse:
        """The standing findings, each with its evidence."""
        return JSONResponse(documents.diagnoses(site, latest().memory))

    @router.get("/alarms")
    def alarms() -> JSONResponse:
        """The alarms that stand, are shelved, or returned unacknowledged; oldest first."""
        is_told = any(alarm.kind == "tick_failed" and alarm.active for alarm in loop.alarms)
        listed = sorted(
            loop.alarms if is_told else latest().memory.alarms, key=lambda alarm: alarm.id
        )
        return JSONResponse([documents.alarm(site, alarm) for alarm in listed])

    @router.get("/events")
    def events(
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        before: Annotated[int | None, Query(ge=1, lt=2**63)] = None,
        kind: Annotated[str, Query(pattern="^[a-z_]{0,40}$")] = "",
    ) -> JSONResponse:
        """A page of the journal, newest first, of the kinds that begin with `kind`."""
        page = read_events(site.data_dir, limit, before, kind)
        return JSONResponse([documents.event(site, *entry) for entry in page.items()])

    @router.get("/commands")
    def commands() -> JSONResponse:
        """The commands that wait for approval or for feedback."""
        return JSONResponse(documents.commands(site, latest().memory))

    @router.get("/links")
    def links() -> JSONResponse:
        """For each commanded link, its master, and the switch that it waits for."""
        return JSONResponse(documents.links(loop.twin.tag_map, latest().memory))

    return router


def _changes(loop: LiveLoop, access: Access, reload_site: ReloadSite) -> APIRouter:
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
        if not 0 < seconds <= LONGEST_SHELVING:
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
