"""The ranking over HTTP, and the live state for a screening that is run elsewhere."""

from dataclasses import asdict

from fastapi import APIRouter, HTTPException
from fastapi.responses import JSONResponse, Response

from twin.live.loop import LiveLoop
from twin.live.outage_worker import live_conditions
from twin.screening.transfer import describe
from twin.site.wall_clock import iso_time

NO_FORECAST = "there is no forecast of the present state"


def outages_router(loop: LiveLoop) -> APIRouter:
    router, site = APIRouter(), loop.site

    def check_ticks() -> None:
        if loop.failure:
            raise HTTPException(503, "the last tick failed; see the log")

    @router.get("/outages")
    def outages() -> JSONResponse:
        """If each pump, reservoir or tank failed now: when customers would be affected."""
        check_ticks()
        if loop.outages.failure:
            raise HTTPException(503, "the last ranking failed; see the log")
        if (ranked := loop.outages.latest) is None:
            why = "the first ranking is being worked out" if loop.forecast else NO_FORECAST
            raise HTTPException(503, why)
        return JSONResponse(
            {
                "time": iso_time(site, ranked.time),
                "age": loop.clock.now() - ranked.time,
                "unknown_tanks": sorted(ranked.unknown_tanks),
                **asdict(ranked.screening),
            }
        )

    @router.get("/outages/conditions")
    def conditions() -> Response:
        """The live state and demand forecast that `hydrotwin screen --twin` starts from."""
        check_ticks()
        if (forecast := loop.forecast) is None:
            raise HTTPException(503, NO_FORECAST)
        time, given = iso_time(site, forecast.issued), live_conditions(site, forecast)
        document = describe(site.model, given, time, forecast.unknown_tanks)
        return Response(document, media_type="application/json")

    return router
