"""Builds the HTTP app from its routers, and puts each behind its guard.

The routes that build a document are plain functions, so that they run off the event loop.
"""

from collections.abc import AsyncIterator, Callable, Sequence
from importlib.metadata import version

from fastapi import APIRouter, Depends, FastAPI
from fastapi import Request as HttpRequest
from fastapi.responses import JSONResponse

from twin.live.loop import LiveLoop
from twin.site import parse_listen
from twin.storage.history.database import HistoryFileError
from twin.web.access import Access
from twin.web.console.routes import console_router
from twin.web.gate import Gate
from twin.web.logins import Logins
from twin.web.routes.changes import ReloadSite, changes_router
from twin.web.routes.history import history_router
from twin.web.routes.monitoring import health_router, metrics_router
from twin.web.routes.outages import outages_router
from twin.web.routes.plan import plan_router
from twin.web.routes.state import state_router
from twin.web.routes.what_if import what_if_router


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

    for router in (
        state_router(loop),
        history_router(loop.site, loop.clock),
        what_if_router(loop),
        outages_router(loop),
        plan_router(loop),
    ):
        app.include_router(router, prefix="/api/v1", dependencies=reader)
    app.include_router(
        changes_router(loop, access, reload_site), prefix="/api/v1", dependencies=operator
    )
    app.include_router(health_router(loop))
    app.include_router(metrics_router(loop), dependencies=reader)
    for router in routers:
        app.include_router(router, dependencies=[Depends(_guard_by_method(loop, access))])
    app.include_router(console_router(loop, routers), dependencies=reader)
    app.add_exception_handler(HistoryFileError, _unavailable)
    return app


def _guard_by_method(
    loop: LiveLoop, access: Access
) -> Callable[[HttpRequest], AsyncIterator[None]]:
    """Guard an added route, and journal its changes, which pass through no tick."""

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
