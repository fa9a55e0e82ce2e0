"""Finds the zones whose demand the site's sensors cannot determine."""

import numpy as np

from solver import HOUR
from twin.estimation.state_space import StateSpaceModel
from twin.site import Site
from twin.site.tag_map import TagMap

# A zone is unobserved if the sensors cannot halve a prior spread of this share of its demand. It is
# a judgement of how far a model's demand may plausibly be off.
PRIOR_SPREAD = 0.3


def unobserved_zones(site: Site) -> list[str]:
    """Return their names, from the information that the readings hold in a typical state."""
    system = StateSpaceModel(TagMap(site))
    unknowns, sensors, count = system.unknowns, system.sensors, len(system.zones)
    mean = np.zeros(unknowns.size)
    mean[unknowns.level] = [tank.initial_level for tank in system.tanks]
    information = np.eye(count) / PRIOR_SPREAD**2
    for state in system.typical_states:
        linear = system.linearise(state, mean, np.ones(count))
        jacobian = linear.jacobian[:, unknowns.slow].copy()
        # A level shows demand only over time, so it counts by its change in an hour.
        jacobian[sensors.is_level] = HOUR * linear.rate_jacobian[sensors.tanks, unknowns.slow]
        scaled = jacobian / sensors.accuracy(linear.readings)[:, None]
        scaled = scaled[np.isfinite(linear.readings)]
        information += scaled.T @ scaled / len(system.typical_states)
    spreads = np.sqrt(np.diag(np.linalg.inv(information)))
    return [
        zone.name
        for zone, spread in zip(system.zones, spreads, strict=True)
        if spread > PRIOR_SPREAD / 2
    ]
