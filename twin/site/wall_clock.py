"""The site's wall clock, which the model's patterns and timed controls follow."""

from datetime import datetime, timedelta

from twin.site.schema import Site

_EPOCH = datetime(1970, 1, 1)
_A_MONDAY = datetime(2001, 1, 1)  # Without `model_start`, a weekly pattern begins on a Monday.
_SECOND = timedelta(seconds=1)


def local_time(site: Site, time: float) -> datetime:
    return datetime.fromtimestamp(time, site.timezone)


def iso_time(site: Site, time: float) -> str:
    return local_time(site, time).isoformat(timespec="milliseconds")


def wall_seconds(site: Site, time: float) -> int:
    """Return the wall clock's reading in seconds. It jumps when the clocks change."""
    return (local_time(site, time).replace(tzinfo=None) - _EPOCH) // _SECOND


def repeated_seconds(site: Site, time: float) -> int:
    """Return how far the clocks went back if they are now repeating a time, and otherwise 0."""
    local = local_time(site, time)
    return round(time - local.replace(fold=0).timestamp()) if local.fold else 0


def model_origin(site: Site) -> int:
    """Return the value of `wall_seconds` at which the model's clock reads zero."""
    start = site.model_start or _A_MONDAY + site.model.times.start_clocktime * _SECOND
    return (start - _EPOCH) // _SECOND
