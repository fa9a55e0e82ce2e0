"""The site file: which model, which tags, and what the twin may do."""

from twin.site.loading import build_site, load_site
from twin.site.outlets import parse_listen
from twin.site.quantities import Quantity, unit_size
from twin.site.schema import Mode, PressureLimit, PumpLimits, Site, Station, Tag

__all__ = [
    "Mode",
    "PressureLimit",
    "PumpLimits",
    "Quantity",
    "Site",
    "Station",
    "Tag",
    "build_site",
    "load_site",
    "parse_listen",
    "unit_size",
]
