"""When customers count as served. What-ifs, outage screening and plans share it."""

from dataclasses import replace

from solver import Model

USUAL_PRESSURE = 14.0  # m: the 20 psi that fire codes and many regulators ask for.
MIN_RANGE = 0.1  # m. EPANET needs this much between no demand and full demand.


def service_pressure(model: Model) -> float:
    """In m: the pressure below which customers get less than they ask for."""
    return model.options.required_pressure if model.options.pressure_driven else USUAL_PRESSURE


def pressure_driven(model: Model, pressure: float) -> Model:
    """The model with its demands met in full only from `pressure` up."""
    options = model.options
    least = min(options.minimum_pressure if options.pressure_driven else 0.0, pressure - MIN_RANGE)
    options = replace(
        options, pressure_driven=True, minimum_pressure=max(least, 0.0), required_pressure=pressure
    )
    return replace(model, options=options)
