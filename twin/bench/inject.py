"""The demo's routes, which break the simulated plant and mend it. `hydrotwin run` has none."""

from collections.abc import Callable

from fastapi import APIRouter, HTTPException

from simulators import Fault, FaultKind, Plant
from twin.site import Quantity, Site

BURST_SHARE = 0.5  # Of the base demand. A much smaller one is lost in its ordinary swings.


class Saboteur:
    """At most one fault of each kind, aimed where it will soon show."""

    def __init__(self, site: Site, plant: Plant) -> None:
        self._site, self._plant = site, plant
        self._standing: dict[str, Fault] = {}
        self._aims: dict[str, Callable[[], Fault | None]] = {
            FaultKind.BURST: self._burst,
            FaultKind.PUMP_TRIPS: self._trip,
            FaultKind.SENSOR_STUCK: self._stuck_sensor,
        }

    def router(self) -> APIRouter:
        # The routes are coroutines, so they run on the event loop, between the plant's steps.
        router = APIRouter(prefix="/demo/faults", include_in_schema=False)

        @router.get("")
        async def faults() -> dict[str, str | None]:
            """The target of each kind of fault, while it stands."""
            targets = {kind: fault.target for kind, fault in self._standing.items()}
            return {kind: targets.get(kind) for kind in self._aims}

        @router.post("/{kind}/inject", status_code=204)
        async def inject(kind: str) -> None:
            if kind in self._standing:
                raise HTTPException(409, "that fault is standing already")
            if kind not in self._aims or (fault := self._aims[kind]()) is None:
                raise HTTPException(409, "this plant has nowhere to put that fault")
            self._plant.begin(fault)
            self._standing[kind] = fault

        @router.post("/{kind}/repair", status_code=204)
        async def repair(kind: str) -> None:
            if kind not in self._standing:
                raise HTTPException(409, "that fault is not standing")
            self._plant.end(self._standing.pop(kind))

        return router

    def _burst(self) -> Fault | None:
        demands = {
            name: sum(each.base for each in junction.demands)
            for name, junction in self._site.model.junctions.items()
        }
        served = [name for name, demand in demands.items() if demand > 0]
        if not served:
            return None
        size = BURST_SHARE * sum(demands[name] for name in served)
        return Fault(FaultKind.BURST, max(served, key=demands.__getitem__), size)

    def _trip(self) -> Fault | None:
        water, pumps = self._plant.water, self._site.model.pumps
        running = [pump for pump in pumps if water.flow(pump) > 0]
        target = next(iter(running or pumps), None)
        return Fault(FaultKind.PUMP_TRIPS, target) if target else None

    def _stuck_sensor(self) -> Fault | None:
        levels = (name for name, tag in self._site.tags.items() if tag.quantity is Quantity.LEVEL)
        target = next(levels, None)
        return Fault(FaultKind.SENSOR_STUCK, target) if target else None
