"""Describes tanks and pumps at one tick. Values are in SI, and NaN is not known."""

import numpy as np

import solver
from solver import HOUR, Model, Pump, Snapshot, Status, Tank
from twin.forecast import Forecast
from twin.planning.tariff import price_at, price_factor
from twin.site.tag_map import TagMap
from twin.text import Document
from twin.tick import Tick

SPARK_POINTS = 48  # A tank's small chart has this many steps, or one each half hour of a day.
# A smaller net flow, in m³/s, is shown as steady. It is a judgement of the solver's rounding.
STEADY = 1e-4


def tank_document(tank: Tank, tick: Tick, forecast: Forecast | None) -> Document:
    document = {"id": tank.id, "min": tank.min_level, "max": tank.max_level, "basis": "unknown"}
    estimate = tick.estimate
    if estimate is None or estimate.is_lost(tank.id):
        return document
    head = estimate.heads.get(tank.id)
    level = estimate.snapshot.level(tank.id) if head is None else head - tank.elevation
    inflow = estimate.snapshot.demand(tank.id)
    stored = tank.volume(level) - tank.volume(tank.min_level)
    return document | {
        "basis": "estimated" if head is None else "measured",
        "level": level,
        "rate": inflow / tank.area(level) if abs(inflow) > STEADY else 0.0,
        "lasts": max(stored, 0.0) / -inflow if inflow < -STEADY else None,
        "ahead": forecast and _ahead(tank.id, forecast),
    }


def _ahead(tank: str, forecast: Forecast) -> Document | None:
    """Return a tank's forecast band, thinned for its small chart."""
    if (band := forecast.levels.get(tank)) is None:
        return None
    rows = np.unique(np.linspace(0, len(band.p50) - 1, SPARK_POINTS + 1).round().astype(int))
    return {
        "empties": forecast.empties.get(tank),
        "overflows": forecast.overflows.get(tank),
        "band": np.transpose(band)[rows].round(3).tolist(),
    }


def pump_document(tag_map: TagMap, pump: Pump, tick: Tick) -> Document:
    document: Document = {"id": pump.id, "running": None, "basis": "assumed"}
    link_tags, good = tag_map.links.get(pump.id), tick.readings.values
    if link_tags:
        memory = tick.memory.links[pump.id]
        document |= {
            "faulted": bool(good.get(link_tags.fault or "")),
            "local": good.get(link_tags.remote or "") == 0,
            "starts": sum(tick.memory.time - start < HOUR for start in memory.starts),
        }
    if (estimate := tick.estimate) is None:
        return document
    document["metered"] = estimate.flows.get(pump.id)
    state = estimate.state.links.get(pump.id)
    document["running"] = (state or pump).status is not Status.CLOSED
    if link_tags and link_tags.shows_switching:
        document["basis"] = "unknown" if pump.id in estimate.unknown_links else "measured"
    return document | _duty(tag_map.site.model, pump, estimate.snapshot)


def _duty(model: Model, pump: Pump, snapshot: Snapshot) -> Document:
    """Return a pump's operating point, and what its energy costs at present."""
    flow, power = snapshot.flow(pump.id), snapshot.power(pump.id)
    lift = snapshot.head(pump.end) - snapshot.head(pump.start)
    useful = solver.units.WATER_WEIGHT * model.options.specific_gravity * abs(flow * lift)
    return {
        "flow": flow,
        "lift": lift,
        "suction": snapshot.pressure(pump.start),
        "discharge": snapshot.pressure(pump.end),
        "speed": snapshot.setting(pump.id),
        "power": power,
        "efficiency": useful / power if power > 0 else None,
        "pattern": model.multiplier(pump.pattern, snapshot.time),
        "tariff": price_factor(model, pump, snapshot.time),
        "price": price_at(model, pump, snapshot.time),
    }
