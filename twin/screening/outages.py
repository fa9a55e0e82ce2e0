"""What can fail, and what comes of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from solver import Model


class ElementKind(StrEnum):
    PUMP = "pump"
    RESERVOIR = "reservoir"
    TANK = "tank"
    VALVE = "valve"
    PIPE = "pipe"


class Impact(StrEnum):
    AFFECTS_CUSTOMERS = "affects_customers"
    NOT_CONVERGED = "not_converged"  # The figures are what the run gave, and may be wrong.
    NOT_RUN = "not_run"
    HARMLESS = "harmless"


class Failure(NamedTuple):
    kind: ElementKind
    id: str
    closes: tuple[str, ...]  # The link itself, or all the links of a reservoir or tank.


@dataclass(frozen=True, slots=True)
class Outage:
    kind: ElementKind
    id: str
    verdict: Impact
    seconds: int | None = None  # Until the first customers are affected.
    first_junction: str | None = None  # Of those, the one with the largest demand.
    junctions_at_first: int | None = None
    junctions: int | None = None  # All that are affected at some time within the horizon,
    demand: float | None = None  # and their mean demand in m³/s.


@dataclass(frozen=True)
class Screening:
    horizon: int
    service_pressure: float
    junctions: int  # That have demand.
    short_anyway: int  # Of those, how many fall short within the horizon though nothing fails.
    converged: bool  # The run with no failure. If it did not, no other counts as converged.
    outages: Sequence[Outage]  # Ranked.


def list_failures(model: "Model", kinds: Iterable[ElementKind]) -> list[Failure]:
    at_source: dict[str, list[str]] = {name: [] for name in (*model.reservoirs, *model.tanks)}
    for name, link in model.links.items():
        for node in (link.start, link.end):
            if node in at_source:
                at_source[node].append(name)
    sources, chosen = (ElementKind.RESERVOIR, ElementKind.TANK), set(kinds)
    return [
        Failure(kind, name, tuple(at_source[name]) if kind in sources else (name,))
        for kind in ElementKind
        if kind in chosen
        for name in getattr(model, f"{kind}s")
    ]


def ranked(outages: Iterable[Outage]) -> list[Outage]:
    """Soonest first, then by demand. What is not known comes before what is harmless."""

    def place(outage: Outage) -> tuple[object, ...]:
        if outage.seconds is None:
            return 1, outage.verdict is Impact.HARMLESS
        return 0, outage.seconds, -(outage.demand or 0.0)

    return sorted(outages, key=place)
