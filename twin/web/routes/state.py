"""The routes that read the present state, the forecast, the alarms and the journal."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import JSONResponse

from twin.live.loop import LiveLoop
from twin.storage.journal import read_events
from twin.web import documents
from twin.web.routes.results import current_forecast, current_tick

# These bound the size of one answer. They are judgements, and more than a screen can show.
MAX_IDS, MAX_EVENTS, DEFAULT_EVENTS = 200, 1000, 100

Ids = Annotated[list[str], Query(max_length=MAX_IDS, default_factory=list)]


def state_router(loop: LiveLoop) -> APIRouter:
    router, site = APIRouter(), loop.site

    @router.get("/state")
    def state() -> JSONResponse:
        """Return every head, pressure, flow and status at present."""
        tick = current_tick(loop)
        if tick.estimate is None:
            why = "the last solve failed" if tick.memory.live else "no live readings have come yet"
            raise HTTPException(503, why)
        return JSONResponse(documents.state(site, tick.memory.time, tick.estimate))

    @router.get("/forecast")
    def forecast(node: Ids, link: Ids) -> JSONResponse:
        """Return the tanks' levels ahead, the heads of each `node` and the flows of each `link`."""
        for names, known in (node, site.model.nodes), (link, site.model.links):
            for name in names:
                if name not in known:
                    raise HTTPException(404, f"the model has no {name!r}")
        current_tick(loop)
        ahead = current_forecast(loop)
        return JSONResponse(documents.forecast(site, ahead, nodes=node, links=link))

    @router.get("/forecast/skill")
    def skill() -> JSONResponse:
        """Return how well tank levels have been forecast, by lead time in seconds."""
        return JSONResponse(documents.skill(current_tick(loop).memory))

    @router.get("/diagnoses")
    def diagnoses() -> JSONResponse:
        """Return the standing diagnoses, each with its evidence."""
        return JSONResponse(documents.diagnoses(site, current_tick(loop).memory))

    @router.get("/alarms")
    def alarms() -> JSONResponse:
        """Return the active, shelved and unacknowledged alarms, oldest first."""
        # While ticks fail, the list is given only once it has the alarm that says so.
        is_told = any(alarm.kind == "tick_failed" and alarm.active for alarm in loop.alarms)
        listed = sorted(
            loop.alarms if is_told else current_tick(loop).memory.alarms, key=lambda alarm: alarm.id
        )
        return JSONResponse([documents.alarm(site, alarm) for alarm in listed])

    @router.get("/events")
    def events(
        limit: Annotated[int, Query(ge=1, le=MAX_EVENTS)] = DEFAULT_EVENTS,
        before: Annotated[int | None, Query(ge=1, lt=2**63)] = None,
        kind: Annotated[str, Query(pattern="^[a-z_]{0,40}$")] = "",
    ) -> JSONResponse:
        """Return a page of the journal, newest first, of the kinds that begin with `kind`."""
        page = read_events(site.data_dir, limit=limit, before=before, kind=kind)
        return JSONResponse([documents.event(site, *entry) for entry in page.items()])

    @router.get("/commands")
    def commands() -> JSONResponse:
        """Return the commands that wait for approval or for feedback."""
        return JSONResponse(documents.commands(site, current_tick(loop).memory))

    @router.get("/links")
    def links() -> JSONResponse:
        """Return each commanded link's master, and any switch that the link waits for."""
        return JSONResponse(documents.links(loop.twin.tag_map, current_tick(loop).memory))

    return router
