"""The what-if route. It is a POST only because it has a body, and it changes nothing."""

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import JSONResponse

from twin.errors import InputError
from twin.live.loop import LiveLoop
from twin.web.routes.results import current_forecast
from twin.web.throttle import BusyError, GiveWay, RequestQueue
from twin.what_if.edits import Edit, body_schema, read_edits
from twin.what_if.study import WhatIfStudy


def what_if_router(loop: LiveLoop) -> APIRouter:
    router, queue = APIRouter(), RequestQueue()
    study: WhatIfStudy | None = None

    def answer(edits: list[Edit]) -> JSONResponse:
        nonlocal study
        ahead = current_forecast(loop)
        study = study or WhatIfStudy(loop.site, loop.twin.zones, ahead.outset, GiveWay(loop))
        return JSONResponse(study.answer(edits, ahead.outset, ahead.issued, ahead.unknown_tanks))

    body = {"required": True, "content": {"application/json": {"schema": body_schema()}}}

    @router.post("/what-if", openapi_extra={"requestBody": body})
    async def what_if(request: Request) -> JSONResponse:
        """Return the forecast with these edits, beside the forecast without them."""
        try:
            edits = read_edits(await request.body())
            return await queue.run(lambda: answer(edits))
        except InputError as error:
            raise HTTPException(422, str(error)) from None
        except BusyError as error:
            raise HTTPException(503, str(error), {"Retry-After": "1"}) from None

    return router
