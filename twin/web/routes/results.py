"""Gives routes the loop's results, or answers 503 so that an old result never passes for new."""

from fastapi import HTTPException

from twin.forecast import Forecast
from twin.live.loop import LiveLoop
from twin.tick import Tick

NO_FORECAST = "there is no forecast of the present state"


def check_ticks(loop: LiveLoop) -> None:
    if loop.failure:
        raise HTTPException(503, "the last tick failed; see the log")


def current_tick(loop: LiveLoop) -> Tick:
    check_ticks(loop)
    if (tick := loop.latest) is None:
        raise HTTPException(503, "the twin is starting")
    return tick


def current_forecast(loop: LiveLoop) -> Forecast:
    check_ticks(loop)
    if (forecast := loop.forecast) is None:
        raise HTTPException(503, NO_FORECAST)
    return forecast
