"""Chooses the hydraulic engine that solves the plant."""

from dataclasses import replace

from simulators.physics import Engine, PlantPhysics
from solver import Model, Simulator

# This is EPANET's default accuracy. Solved more loosely, a plant has errors of half a metre that
# look like faults.
LOOSEST_ACCURACY = 1e-3


def make_physics(model: Model, engine: Engine) -> PlantPhysics:
    accuracy = min(model.options.accuracy, LOOSEST_ACCURACY)
    model = replace(model, options=replace(model.options, accuracy=accuracy))
    if engine == "epanet":
        # EPANET is an optional package, so it is imported only when it is chosen.
        from simulators.epanet_physics import EpanetPhysics

        return EpanetPhysics(model)
    return Simulator(model)
