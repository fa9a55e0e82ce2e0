"""The console's routes. They are private to its pages, so OpenAPI does not list them."""

import json
import secrets
import threading
from collections.abc import Sequence
from functools import cache
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse, StreamingResponse

from twin.live.loop import LiveLoop
from twin.site import parse_listen
from twin.web.access import Access
from twin.web.console import network
from twin.web.console.description import element_document, site_document
from twin.web.console.feed import Feed
from twin.web.console.files import add_files
from twin.web.console.frame import Framer, with_nulls

_LIVE = {"Cache-Control": "no-store"}


def console_router(loop: LiveLoop, added: Sequence[APIRouter]) -> APIRouter:
    """Build the console's routes. `added` has the daemon's added routers, which reveal a demo."""
    router = APIRouter(include_in_schema=False)
    add_files(router)
    _add_live_routes(router, loop)
    is_demo = any(each.prefix.startswith("/demo") for each in added)
    _add_model_routes(router, loop, is_demo)
    return router


def _add_live_routes(router: APIRouter, loop: LiveLoop) -> None:
    feed, twin = Feed(Framer(loop).frame, lambda: loop.latest), loop.twin
    access = Access(parse_listen(loop.site.http.listen)[0])

    @router.get("/console/operator")
    async def operator(request: Request) -> dict[str, str]:
        return {"name": await access.operator(request)}

    @router.get("/console/stream")
    async def stream() -> StreamingResponse:
        return StreamingResponse(
            # After a reload the page must be built anew, and its token may have been withdrawn.
            feed.events(is_over=lambda: loop.is_stopping or loop.twin is not twin),
            media_type="text/event-stream",
            headers=_LIVE | {"X-Accel-Buffering": "no"},  # A proxy must not hold frames back.
        )

    @router.get("/console/values")
    def values(step: Annotated[int, Query(ge=0)] = 0) -> Response:
        """Return the map's values. Step 0 is the present, and the rest are the forecast's."""
        tick, ahead = loop.latest, loop.forecast
        if step == 0 and tick and (estimate := tick.estimate):
            lost = frozenset(filter(estimate.fit.is_lost, estimate.unknown_tanks))
            time, snapshot = tick.memory.time, estimate.snapshot
        elif step and ahead and step < len(ahead.times):
            time, snapshot, lost = ahead.times[step], ahead.results.at(step), ahead.unknown_tanks
        else:
            raise HTTPException(404, "the network is not solved for that time")
        table = network.values(loop.site.model, snapshot, lost)
        headers = _LIVE | {"Twin-Time": repr(time)}
        return Response(table, media_type="application/octet-stream", headers=headers)


def _add_model_routes(router: APIRouter, loop: LiveLoop, is_demo: bool) -> None:
    tag_map, model = loop.twin.tag_map, loop.site.model
    run, laying_out = secrets.token_hex(8), threading.Lock()

    @cache
    def encoded_shape() -> str:
        return json.dumps(network.shape(model, loop.twin.zones), separators=(",", ":"))

    @router.get("/console/site")
    def site() -> JSONResponse:
        return JSONResponse(site_document(tag_map) | {"run": run, "demo": is_demo}, headers=_LIVE)

    @router.get("/console/network")
    def shape() -> Response:
        with laying_out:  # Consoles that ask together wait for one layout.
            return Response(encoded_shape(), media_type="application/json", headers=_LIVE)

    @router.get("/console/element")
    def element(node: str = "", link: str = "") -> JSONResponse:
        if (found := model.nodes.get(node) or model.links.get(link)) is None:
            raise HTTPException(404, f"the model has no {node or link!r}")
        return JSONResponse(with_nulls(element_document(tag_map, found)), headers=_LIVE)
