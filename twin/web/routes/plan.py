"""The route that reads the pump plan."""

import math

from fastapi import APIRouter, HTTPException
from fastapi.responses import JSONResponse

from solver import DAY
from twin.live.loop import LiveLoop
from twin.planning.plan import Plan
from twin.planning.tariff import is_priced, priced, prices
from twin.site import Site
from twin.site.wall_clock import iso_time
from twin.text import Document
from twin.tick.state.memory import Following


def plan_router(loop: LiveLoop) -> APIRouter:
    router = APIRouter()

    @router.get("/plan")
    def plan() -> JSONResponse:
        """Return the pump plan for the next day, and whether it is being followed."""
        if loop.site.planning is None:
            raise HTTPException(404, "this site makes no plan; add a [planning] table to its file")
        if (latest := loop.planner.latest) is None or loop.latest is None:
            raise HTTPException(503, loop.planner.failure or "there is no plan yet")
        return JSONResponse(_document(loop.site, latest, loop.latest.memory.following))

    return router


def _document(site: Site, plan: Plan, following: Following | None) -> Document:
    def at(seconds: float) -> str:
        return iso_time(site, plan.reviewed + seconds)

    model = priced(site.model)
    tariffs = {name: prices(model, model.pumps[name], plan.model_time) for name in plan.pumps}
    return {
        "reviewed": at(0),
        "changed": iso_time(site, plan.changed),
        "feasible": not plan.broken,
        "robust_until": at(plan.robust_for),
        "broken": plan.broken,
        "followed": bool(following and following.changed),
        "why_not_followed": (following.reason or None) if following else None,
        "priced": is_priced(site.model),
        "cost": plan.cost,
        "kwh": plan.kwh,
        "controls_cost": plan.saving and plan.saving.controls_cost,
        "saving": plan.saving and plan.saving.share,
        "out_of_service": sorted(plan.out_of_service),
        "pumps": {
            name: {
                "changes": [[at(time), speed] for time, speed in table],
                "prices": [[at(time), price] for time, price in tariffs[name]],
            }
            for name, table in plan.pumps.items()
        },
        "times": [at(time) for time in range(0, DAY + 1, plan.step)],
        "tanks": {
            name: {
                "level": plan.levels[name],
                "min": low,
                "max": high if math.isfinite(high) else None,
                "target": plan.targets[name],
            }
            for name, (low, high) in plan.bands.items()
        },
    }
