"""The band of levels in which a plan keeps each tank."""

import math

from twin.site import Site
from twin.site.limits import TANK_HIGH, TANK_LOW, Limit, Limits
from twin.site.ordinary_days import OrdinaryDays
from twin.site.planning import RESERVE, TOP, PlannedTank, TankBand

# These are fractions of a tank's range. The first lets a plan go a little past where the controls
# take a tank, so that the controls' own day fits in the band. The second keeps the default band
# inside the default limits, so that a plan at its edge raises no alarm. Both are judgements.
BEYOND_CONTROLS, INSIDE_LIMITS = 0.02, 0.01


def tank_bands(site: Site, limits: Limits, ordinary: OrdinaryDays) -> dict[str, TankBand]:
    """Return each tank's band: the site's own, or else one that holds its ordinary levels."""
    model, settings = site.model, site.planning
    bands = {}
    for name, tank in model.tanks.items():
        span = tank.max_level - tank.min_level or 1.0
        lowest, highest = ((level - tank.min_level) / span for level in ordinary.level_ranges[name])
        reserve = max(min(lowest - BEYOND_CONTROLS, RESERVE), TANK_LOW + INSIDE_LIMITS)
        highest_top = 1 - TANK_HIGH - INSIDE_LIMITS if tank.can_overflow else 1.0
        top = min(max(highest + BEYOND_CONTROLS, TOP), highest_top)
        given = (settings.tanks.get(name) if settings else None) or PlannedTank()
        band = given.band(model, tank, reserve, top)
        if given.max is None and top == 1:
            band = band._replace(high=math.inf)  # The tank is meant to fill until it shuts.
        bands[name] = _within_limit(band, limits.tanks[name], tank.max_level)
    return bands


def _within_limit(band: TankBand, limit: Limit, max_level: float) -> TankBand:
    """Narrow a band to a tank's limit. If they do not overlap, the limit takes its place."""
    low_limit, high_limit = limit.range
    if high_limit >= max_level:
        high_limit = math.inf  # No run can take a tank above its top.
    low, high = max(band.low, low_limit), min(band.high, high_limit)
    if low >= high:
        low, high = min(low_limit, high_limit), high_limit
    middle = (low + min(high, max_level)) / 2
    return TankBand(low, high, target=middle if band.target >= high else max(band.target, low))
