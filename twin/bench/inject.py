"""HTTP routes that inject faults into the demo's plant and repair them. Only the demo has them."""

from collections.abc import Callable

from fastapi import APIRouter, HTTPException

from simulators import Fault, FaultKind, Plant
from twin.site import Quantity, Site

# A burst's flow, as a share of the network's base demand. It must be found while someone watches,
# and in the demo town a burst of a fifth went undetected for four hours.
BURST_SHARE = 0.5


class FaultInjector:
    """Injects at most one fault of each kind, at a place where its effect will soon show."""

    def __init__(self, site: Site, plant: Plant) -> None:
        self._site, self._plant = site, plant
        self._active: dict[str, Fault] = {}
        self._makers: dict[str, Callable[[], Fault | None]] = {
            FaultKind.BURST: self._burst,
            FaultKind.PUMP_TRIPS: self._trip,
            FaultKind.SENSOR_STUCK: self._stuck_sensor,
        }

    def router(self) -> APIRouter:
        # The routes are coroutines, so they run on the event loop, between the plant's steps.
        router = APIRouter(prefix="/demo/faults", include_in_schema=False)

        @router.get("")
        async def faults() -> dict[str, str | None]:
            """Return each kind of fault with its target, or with None if it is not active."""
            targets = {kind: fault.target for kind, fault in self._active.items()}
            return {kind: targets.get(kind) for kind in self._makers}

        @router.post("/{kind}/inject", status_code=204)
        async def inject(kind: str) -> None:
            if kind in self._active:
                raise HTTPException(409, "that fault is active already")
            if kind not in self._makers or (fault := self._makers[kind]()) is None:
                raise HTTPException(409, "this plant has nowhere to put that fault")
            self._plant.begin(fault)
            self._active[kind] = fault

        @router.post("/{kind}/repair", status_code=204)
        async def repair(kind: str) -> None:
            if kind not in self._active:
                raise HTTPException(409, "that fault is not active")
            self._plant.end(self._active.pop(kind))

        return router

    def _burst(self) -> Fault | None:
        """Return a burst at the junction with the largest demand."""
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
        """Return a trip of the first running pump, or of the first pump if none is running."""
        water, pumps = self._plant.water, self._site.model.pumps
        running = [pump for pump in pumps if water.flow(pump) > 0]
        target = next(iter(running or pumps), None)
        return Fault(FaultKind.PUMP_TRIPS, target) if target else None

    def _stuck_sensor(self) -> Fault | None:
        levels = (name for name, tag in self._site.tags.items() if tag.quantity is Quantity.LEVEL)
        target = next(levels, None)
        return Fault(FaultKind.SENSOR_STUCK, target) if target else None
