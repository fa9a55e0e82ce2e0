"""Tanks and pumps as an operator sees them at one tick. Values are in SI; NaN is not known."""

import math

import numpy as np

from solver import Model, Pump, Snapshot, Status, Tank
from solver.units import WATER_WEIGHT
from twin.forecast import Forecast
from twin.tick import Tick
from twin.web.documents import Document
from twin.wiring import Wiring

SPARK_POINTS = 48
STEADY = 1e-4  # A net flow of less, in m³/s, is the solver's rounding.


def tank_document(tank: Tank, tick: Tick, forecast: Forecast | None) -> Document:
    document = {"id": tank.id, "min": tank.min_level, "max": tank.max_level, "basis": "unknown"}
    estimate = tick.estimate
    if estimate is None or (tank.id in estimate.unknown_tanks and estimate.fit.is_lost(tank.id)):
        return document
    head = estimate.heads.get(tank.id)
    level = estimate.snapshot.level(tank.id) if head is None else head - tank.elevation
    inflow = estimate.snapshot.demand(tank.id)
    stored = tank.volume(level) - tank.volume(tank.min_level)
    return document | {
        "basis": "estimated" if head is None else "measured",
        "level": level,
        "rate": inflow / _area(tank, level) if abs(inflow) > STEADY else 0.0,
        "lasts": max(stored, 0.0) / -inflow if inflow < -STEADY else None,
        "ahead": forecast and _ahead(tank.id, forecast),
    }


def _ahead(tank: str, forecast: Forecast) -> Document | None:
    if (band := forecast.levels.get(tank)) is None:
        return None
    rows = np.unique(np.linspace(0, len(band.p50) - 1, SPARK_POINTS + 1).round().astype(int))
    return {
        "empties": forecast.empties.get(tank),
        "overflows": forecast.overflows.get(tank),
        "band": np.transpose(band)[rows].round(3).tolist(),
    }


def _area(tank: Tank, level: float) -> float:
    within = min(max(level, tank.min_level), tank.max_level)
    low, high = max(within - 0.01, tank.min_level), min(within + 0.01, tank.max_level)
    stored = tank.volume(high) - tank.volume(low)
    return stored / (high - low) if stored > 0 else math.nan


def pump_document(wiring: Wiring, pump: Pump, tick: Tick) -> Document:
    document: Document = {"id": pump.id, "running": None, "basis": "assumed"}
    wired, good = wiring.links.get(pump.id), tick.readings.values
    if wired:
        memory = tick.memory.links[pump.id]
        document |= {
            "faulted": bool(good.get(wired.fault or "")),
            "local": good.get(wired.remote or "") == 0,
            "starts": sum(tick.memory.time - start < 3600 for start in memory.starts),
        }
    if (estimate := tick.estimate) is None:
        return document
    document["metered"] = estimate.flows.get(pump.id)
    state = estimate.state.links.get(pump.id)
    document["running"] = (state or pump).status is not Status.CLOSED
    if wired and wired.shows_switching:
        document["basis"] = "unknown" if pump.id in estimate.unknown_links else "measured"
    return document | _duty(wiring.site.model, pump, estimate.snapshot)


def _duty(model: Model, pump: Pump, snapshot: Snapshot) -> Document:
    flow, power = snapshot.flow(pump.id), snapshot.power(pump.id)
    lift = snapshot.head(pump.end) - snapshot.head(pump.start)
    useful = WATER_WEIGHT * model.options.specific_gravity * abs(flow * lift)
    tariff = _multiplier(model, pump.price_pattern or model.energy.price_pattern, snapshot.time)
    return {
        "flow": flow,
        "lift": lift,
        "suction": snapshot.pressure(pump.start),
        "discharge": snapshot.pressure(pump.end),
        "speed": snapshot.setting(pump.id),
        "power": power,
        "efficiency": useful / power if power > 0 else None,
        "pattern": _multiplier(model, pump.pattern, snapshot.time),
        "tariff": tariff,
        "price": (pump.price or model.energy.price) * tariff,
    }


def _multiplier(model: Model, pattern: str | None, time: int) -> float:
    factors = model.patterns.get(pattern or "") or (1.0,)
    return factors[(time + model.times.pattern_start) // model.times.pattern_step % len(factors)]
