"""What a kWh costs, and what stored water is worth."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from solver import DAY, Model, Pump, PumpEnergy

KWH_TO_LIFT = 9.81 / 3600  # Lifting 1 m³ of water by 1 m takes 9.81 kJ, and a kWh is 3,600 kJ.


def price_factor(model: Model, pump: Pump, time: int) -> float:
    """Return the factor that a pump's price pattern has at a time on the model's clock."""
    return model.multiplier(pump.price_pattern or model.energy.price_pattern, time)


def price_at(model: Model, pump: Pump, time: int) -> float:
    """Return what a kWh costs a pump at a time on the model's clock."""
    return (pump.price or model.energy.price) * price_factor(model, pump, time)


def prices(model: Model, pump: Pump, start: int, duration: int = DAY) -> list[tuple[int, float]]:
    """Return each change of a pump's price as (seconds from `start`, price). The first is at 0."""
    step = model.times.pattern_step
    first_change = step - (start + model.times.pattern_start) % step
    changes: list[tuple[int, float]] = []
    for seconds in (0, *range(first_change, duration, step)):
        price = price_at(model, pump, start + seconds)
        if not changes or price != changes[-1][1]:
            changes.append((seconds, price))
    return changes


def is_priced(model: Model) -> bool:
    """Return whether the model gives any price for energy."""
    return bool(model.energy.price) or any(pump.price for pump in model.pumps.values())


def priced(model: Model) -> Model:
    """Return the model, with a price of 1 if it has none. Least cost is then least energy."""
    return model if is_priced(model) else replace(model, energy=replace(model.energy, price=1.0))


def price_of_lift(model: Model, used: Iterable[PumpEnergy]) -> float:
    """Return the cost of lifting 1 m³ by 1 m, at the mean price and efficiency of this pumping."""
    pumps = list(used)
    lifted = sum(pump.kwh * pump.mean_efficiency / 100 for pump in pumps) / KWH_TO_LIFT
    return sum(pump.cost for pump in pumps) / lifted if lifted else 0.0


def stored_lift(model: Model, levels: Mapping[str, float]) -> float:
    """Return the volume in the tanks times its height above the sources, in m³·m."""
    heads = [source.elevation for source in model.reservoirs.values()]
    datum = float(np.mean(heads)) if heads else 0.0
    total = 0.0
    for name, level in levels.items():
        tank = model.tanks[name]
        middle = tank.elevation + (tank.min_level + tank.max_level) / 2
        total += tank.volume(level) * max(middle - datum, 0.0)
    return total
