"""Names of units, and types for a scenario's names, checked against pydantic's context."""

from collections.abc import Callable, Collection
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from solver import Units, controlled_links, suggest
from twin.site import Site


def flow_unit(units: Units) -> str:
    """As a site file spells it."""
    names = {
        "LPS": "L/s",
        "LPM": "L/min",
        "MLD": "ML/d",
        "CMS": "m3/s",
        "CMH": "m3/h",
        "CMD": "m3/d",
    }
    return names.get(units.flow_name, units.flow_name.lower())


def _site_in(info: ValidationInfo) -> Site | None:
    """None if the site is wrong itself, which leaves names unchecked."""
    return (info.context or {}).get("site")


def _one_of(what: str, known: Callable[[Site], Collection[str]]) -> AfterValidator:
    def check(name: str, info: ValidationInfo) -> str:
        if (site := _site_in(info)) and name not in (names := known(site)):
            some = ", ".join(list(names)[:8])
            otherwise = f"use one such as {some}" if some else "remove this table"
            raise ValueError(f"there is no {what} {name!r}; {suggest(name, names, otherwise)}")
        return name

    return AfterValidator(check)


def _switched(site: Site) -> list[str]:
    commanded = (tag.element or "" for tag in site.tags.values() if tag.quantity.is_command)
    return list(dict.fromkeys([*site.model.pumps, *controlled_links(site.model), *commanded]))


def _read(site: Site) -> list[str]:
    return [name for name, tag in site.tags.items() if not tag.quantity.is_written]


def _subjects(site: Site) -> list[str]:
    return ["twin", *site.sources, *site.tags, *site.model.nodes, *site.model.links]


TankId = Annotated[str, _one_of("tank", lambda site: site.model.tanks)]
PumpId = Annotated[str, _one_of("pump", lambda site: site.model.pumps)]
JunctionId = Annotated[str, _one_of("junction", lambda site: site.model.junctions)]
SwitchedId = Annotated[str, _one_of("pump or controlled link", _switched)]
SensorName = Annotated[str, _one_of("sensor tag", _read)]
SourceName = Annotated[str, _one_of("source", lambda site: site.sources)]
Subject = Annotated[str, _one_of("tag, source or element", _subjects)]
