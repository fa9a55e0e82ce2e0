"""The failures that a screening tries, and the outages that it reports."""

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
    """What a failure does to customers within the horizon, as far as that is known."""

    AFFECTS_CUSTOMERS = "affects_customers"
    NOT_CONVERGED = "not_converged"  # The figures are what the run gave, and may be wrong.
    NOT_RUN = "not_run"
    HARMLESS = "harmless"


class Failure(NamedTuple):
    """The loss of one element, which is modelled by closing links."""

    kind: ElementKind
    id: str
    closes: tuple[str, ...]  # A link closes itself, and a reservoir or a tank all of its links.


@dataclass(frozen=True, slots=True)
class Outage:
    """The effect of one failure. Its fields are those of the JSON and CSV output."""

    kind: ElementKind
    id: str
    verdict: Impact
    seconds: int | None = None  # The first customers are affected after this time.
    first_junction: str | None = None  # Of those first ones, this has the largest demand.
    junctions_at_first: int | None = None
    junctions: int | None = None  # So many are affected at some time within the horizon,
    demand: float | None = None  # and this is their total mean demand, in m³/s.


@dataclass(frozen=True)
class Screening:
    """The result of a screening. The baseline is the run in which nothing fails."""

    horizon: int
    service_pressure: float
    junctions: int  # So many junctions have a demand.
    short_anyway: int  # So many of them fall below the service pressure in the baseline.
    converged: bool  # If the baseline did not converge, no other run counts as converged.
    outages: Sequence[Outage]  # The most urgent comes first.


def list_failures(model: "Model", kinds: Iterable[ElementKind]) -> list[Failure]:
    """Return a failure for each of the model's elements that is of one of these kinds."""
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
    """Sort outages by time and then by demand. Unknown ones come before harmless ones."""

    def urgency(outage: Outage) -> tuple[object, ...]:
        if outage.seconds is None:
            return 1, outage.verdict is Impact.HARMLESS
        return 0, outage.seconds, -(outage.demand or 0.0)

    return sorted(outages, key=urgency)
