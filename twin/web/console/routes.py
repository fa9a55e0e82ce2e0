"""The console's routes. They are private to its pages, so OpenAPI does not list them."""

import json
import secrets
import threading
from functools import cache
from typing import TYPE_CHECKING, Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse, StreamingResponse

from twin.site import parse_listen
from twin.web.access import Access
from twin.web.console import network
from twin.web.console.description import element_document, site_document
from twin.web.console.feed import Feed
from twin.web.console.files import add_files
from twin.web.console.frame import Framer, with_nulls

if TYPE_CHECKING:
    from twin.daemon import Daemon

_LIVE = {"Cache-Control": "no-store"}


def console_router(daemon: "Daemon") -> APIRouter:
    router = APIRouter(include_in_schema=False)
    add_files(router)
    _add_live_routes(router, daemon)
    _add_model_routes(router, daemon)
    return router


def _add_live_routes(router: APIRouter, daemon: "Daemon") -> None:
    feed, twin = Feed(Framer(daemon).frame, lambda: daemon.latest), daemon.twin
    access = Access(parse_listen(daemon.site.http.listen)[0])

    @router.get("/console/operator")
    async def operator(request: Request) -> dict[str, str]:
        return {"name": await access.operator(request)}

    @router.get("/console/stream")
    async def stream() -> StreamingResponse:
        return StreamingResponse(
            # After a reload the page must be built anew, and its token may have been withdrawn.
            feed.events(is_over=lambda: daemon.is_stopping or daemon.twin is not twin),
            media_type="text/event-stream",
            headers=_LIVE | {"X-Accel-Buffering": "no"},  # Or a proxy would hold frames back.
        )

    @router.get("/console/values")
    def values(step: Annotated[int, Query(ge=0)] = 0) -> Response:
        """Step 0 is the present, and the rest are the forecast's."""
        tick, ahead = daemon.latest, daemon.forecast
        if step == 0 and tick and (estimate := tick.estimate):
            lost = frozenset(filter(estimate.fit.is_lost, estimate.unknown_tanks))
            time, snapshot = tick.memory.time, estimate.snapshot
        elif step and ahead and step < len(ahead.times):
            time, snapshot, lost = ahead.times[step], ahead.results.at(step), ahead.unknown_tanks
        else:
            raise HTTPException(404, "the network is not solved for that time")
        table = network.values(daemon.site.model, snapshot, lost)
        headers = _LIVE | {"Twin-Time": repr(time)}
        return Response(table, media_type="application/octet-stream", headers=headers)


def _add_model_routes(router: APIRouter, daemon: "Daemon") -> None:
    tag_map, model = daemon.twin.tag_map, daemon.site.model
    run, laying_out = secrets.token_hex(8), threading.Lock()

    @cache
    def encoded_shape() -> str:
        return json.dumps(network.shape(model, daemon.twin.zones), separators=(",", ":"))

    @router.get("/console/site")
    def site() -> JSONResponse:
        is_demo = any(each.prefix.startswith("/demo") for each in daemon.routers)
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
