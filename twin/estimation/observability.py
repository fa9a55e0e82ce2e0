"""Which zones the site's sensors cannot tell from the others."""

import numpy as np

from solver import HOUR
from twin.estimation.linear import Physics
from twin.site import Site
from twin.site.tag_map import TagMap

DEPARTURE = 0.3  # Of a zone's demand. If the sensors cannot halve this doubt, it is unobserved.


def unobserved_zones(site: Site) -> list[str]:
    physics = Physics(TagMap(site))
    unknowns, sensors, count = physics.unknowns, physics.sensors, len(physics.zones)
    information = np.eye(count) / DEPARTURE**2
    for state in physics.typical_states:
        guess = np.zeros(unknowns.size)
        guess[unknowns.level] = [tank.initial_level for tank in physics.tanks]
        linear = physics.linearise(state, guess, np.ones(count))
        response = linear.response[:, unknowns.slow].copy()
        response[sensors.is_level] = HOUR * linear.rate_response[sensors.tanks, unknowns.slow]
        scaled = (response / sensors.accuracy(linear.readings)[:, None])[
            np.isfinite(linear.readings)
        ]
        information += scaled.T @ scaled / len(physics.typical_states)
    spreads = np.sqrt(np.diag(np.linalg.inv(information)))
    return [
        z.name for z, spread in zip(physics.zones, spreads, strict=True) if spread > DEPARTURE / 2
    ]
