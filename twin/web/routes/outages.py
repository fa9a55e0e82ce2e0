"""The routes for the outage ranking, and for the live state that a screening starts from."""

from dataclasses import asdict

from fastapi import APIRouter, HTTPException
from fastapi.responses import JSONResponse, Response

from twin.live.loop import LiveLoop
from twin.live.outage_worker import live_conditions
from twin.screening.transfer import describe
from twin.site.wall_clock import iso_time
from twin.web.routes.results import NO_FORECAST, check_ticks, current_forecast


def outages_router(loop: LiveLoop) -> APIRouter:
    router, site = APIRouter(), loop.site

    @router.get("/outages")
    def outages() -> JSONResponse:
        """Return when customers would be affected if each pump, reservoir or tank failed now."""
        check_ticks(loop)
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
        """Return the state and demand forecast that `hydrotwin screen --twin` starts from."""
        forecast = current_forecast(loop)
        time, given = iso_time(site, forecast.issued), live_conditions(site, forecast)
        document = describe(site.model, given, time, forecast.unknown_tanks)
        return Response(document, media_type="application/json")

    return router
