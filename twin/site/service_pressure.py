"""The pressure at which customers count as served, for what-ifs, outage screening and plans."""

from dataclasses import replace

from solver import Model

USUAL_PRESSURE = 14.0  # In m. It is the 20 psi that fire codes and many regulators ask for.
MIN_RANGE = 0.1  # In m. EPANET needs this much between no demand and full demand.


def service_pressure(model: Model) -> float:
    """Return the pressure, in m, below which customers get less than they ask for."""
    return model.options.required_pressure if model.options.pressure_driven else USUAL_PRESSURE


def pressure_driven(model: Model, pressure: float) -> Model:
    """Return the model changed so that demands are met in full only at `pressure` and above."""
    options = model.options
    least = min(options.minimum_pressure if options.pressure_driven else 0.0, pressure - MIN_RANGE)
    options = replace(
        options, pressure_driven=True, minimum_pressure=max(least, 0.0), required_pressure=pressure
    )
    return replace(model, options=options)
