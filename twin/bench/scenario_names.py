"""Types for the names in a scenario file, each of which must exist in the scenario's site.

Pydantic is given the site in its validation context.
"""

from collections.abc import Callable, Collection
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from connectors import SettingsError
from solver import controlled_links, suggest
from twin.site import Site

_MAX_EXAMPLES = 8  # This is a judgement: about as many names as fit on the line of a message.


def _site_in(info: ValidationInfo) -> Site | None:
    """Return the site, or None if it could not be loaded. Names then go unchecked."""
    return (info.context or {}).get("site")


def _one_of(what: str, known: Callable[[Site], Collection[str]]) -> AfterValidator:
    """Return a validator that accepts only the names which `known` finds in the site."""

    def check(name: str, info: ValidationInfo) -> str:
        if (site := _site_in(info)) and name not in (names := known(site)):
            examples = ", ".join(list(names)[:_MAX_EXAMPLES])
            otherwise = f"use one such as {examples}" if examples else "remove this table"
            raise SettingsError(
                f"there is no {what} {name!r}",
                remedy=suggest(name, names, otherwise),
                kind="missing",
            )
        return name

    return AfterValidator(check)


def _switched_links(site: Site) -> list[str]:
    commanded = (tag.element or "" for tag in site.tags.values() if tag.quantity.is_command)
    return list(dict.fromkeys([*site.model.pumps, *controlled_links(site.model), *commanded]))


def _sensor_tags(site: Site) -> list[str]:
    return [name for name, tag in site.tags.items() if not tag.quantity.is_written]


def _alarm_subjects(site: Site) -> list[str]:
    return ["twin", *site.sources, *site.tags, *site.model.nodes, *site.model.links]


TankId = Annotated[str, _one_of("tank", lambda site: site.model.tanks)]
PumpId = Annotated[str, _one_of("pump", lambda site: site.model.pumps)]
JunctionId = Annotated[str, _one_of("junction", lambda site: site.model.junctions)]
SwitchedId = Annotated[str, _one_of("pump or controlled link", _switched_links)]
SensorName = Annotated[str, _one_of("sensor tag", _sensor_tags)]
SourceName = Annotated[str, _one_of("source", lambda site: site.sources)]
Subject = Annotated[str, _one_of("tag, source or element", _alarm_subjects)]
