"""The routes that read the history."""

from datetime import datetime
from itertools import chain
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query
from fastapi.responses import JSONResponse, StreamingResponse

from solver import DAY
from twin.live.clock import Clock
from twin.site import Site
from twin.site.wall_clock import iso_time
from twin.storage.history.export import export_csv
from twin.storage.history.reading import Trace, read_energy, read_forecasts, read_trend
from twin.storage.history.sampling import SeriesKey, recorded_series, series_of
from twin.text import Document
from twin.web.documents import numbers

# These bound the size of one answer. They are judgements: about one point for each pixel of a chart
# by default, and two days of hourly forecasts.
DEFAULT_POINTS, MAX_POINTS = 1000, 10_000
DEFAULT_FORECASTS, MAX_FORECASTS = 48, 200


def history_router(site: Site, clock: Clock) -> APIRouter:
    router, recorded = APIRouter(prefix="/history"), recorded_series(site)

    def period(start: datetime | None = None, end: datetime | None = None) -> tuple[float, float]:
        """Return a period, by default the last day. A time with no offset is the site's."""

        def seconds(time: datetime) -> float:
            return time.replace(tzinfo=time.tzinfo or site.timezone).timestamp()

        last = seconds(end) if end else clock.now()
        first = seconds(start) if start else last - DAY
        if first > last:
            raise HTTPException(422, "start is after end; swap them")
        return first, last

    def chosen(tag: str | None = None, element: str = "", quantity: str = "") -> SeriesKey:
        if tag is not None and tag not in site.tags:
            raise HTTPException(404, f"the site has no tag {tag!r}")
        if tag is None and not (element and quantity):
            raise HTTPException(422, "give a tag, or an element and a quantity")
        series = SeriesKey(element, quantity) if tag is None else series_of(site.tags[tag])
        if series not in recorded:
            raise HTTPException(404, f"the {series.quantity} of {series.element!r} is not recorded")
        return series

    @router.get("/series")
    def trend(
        series: Annotated[SeriesKey, Depends(chosen)],
        between: Annotated[tuple[float, float], Depends(period)],
        points: Annotated[int, Query(ge=2, le=MAX_POINTS)] = DEFAULT_POINTS,
    ) -> JSONResponse:
        """Return what was measured and estimated, thinned to `points` with every extreme kept."""
        start, end = between
        found = read_trend(site.data_dir, series, start=start, end=end, points=points)
        return JSONResponse(
            series._asdict()
            | {
                "tag": recorded[series],
                "times": [iso_time(site, time) for time in found.times.tolist()],
                "measured": _trace(found.measured),
                "estimated": _trace(found.estimated),
            }
        )

    @router.get("/forecasts")
    def forecasts(
        series: Annotated[SeriesKey, Depends(chosen)],
        between: Annotated[tuple[float, float], Depends(period)],
        limit: Annotated[int, Query(ge=1, le=MAX_FORECASTS)] = DEFAULT_FORECASTS,
    ) -> JSONResponse:
        """Return the forecasts that were issued in a period, one an hour, oldest first."""
        start, end = between
        found = read_forecasts(site.data_dir, series, start=start, end=end, limit=limit)
        return JSONResponse(
            [
                {
                    "issued": iso_time(site, issued),
                    "times": [iso_time(site, time) for time in times.tolist()],
                    "band": {key: numbers(each) for key, each in band._asdict().items()},
                }
                for issued, times, band in found
            ]
        )

    @router.get("/energy")
    def energy(pump: str, between: Annotated[tuple[float, float], Depends(period)]) -> JSONResponse:
        """Return a pump's energy, cost, running time and starts, in all and hour by hour."""
        if pump not in site.model.pumps:
            raise HTTPException(404, f"the model has no pump {pump!r}")
        start, end = between
        hours = read_energy(site.data_dir, pump, start=start, end=end)
        keys = ("kwh", "cost", "running", "starts")
        return JSONResponse(
            {key: sum(getattr(hour, key) for hour in hours) for key in keys}
            | {"hours": [hour._asdict() | {"time": iso_time(site, hour.time)} for hour in hours]}
        )

    @router.get("/export", response_class=StreamingResponse)
    def export(
        between: Annotated[tuple[float, float], Depends(period)], coarse: bool = False
    ) -> StreamingResponse:
        """Return the readings as CSV that `hydrotwin replay` reads, each tag in its own unit."""
        start, end = between
        pieces = export_csv(site, start=start, end=end, is_coarse=coarse)
        return StreamingResponse(
            chain([next(pieces)], pieces),  # The first is read now, while an error can be answered.
            media_type="text/csv",
            headers={"Content-Disposition": 'attachment; filename="history.csv"'},
        )

    return router


def _trace(trace: Trace) -> Document:
    return {key: numbers(values.tolist()) for key, values in trace._asdict().items()}
