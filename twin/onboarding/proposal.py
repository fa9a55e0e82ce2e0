"""A tag that the field offers, and one that `init` proposes."""

from dataclasses import dataclass

from twin.site import Quantity

UNSURE = "UNSURE"  # Begins a remark that `check` repeats until someone deletes it.


@dataclass(frozen=True, slots=True)
class Offer:
    """A row of a tag list, or a variable of a server."""

    name: str
    address: str = ""
    description: str = ""
    unit: str = ""
    type: str = ""
    element: str = ""
    quantity: str = ""


@dataclass(frozen=True, slots=True)
class Proposal:
    element: str
    quantity: Quantity
    offer: Offer | None = None  # None for a tag that the twin needs and nothing matches.
    unit: str | None = None
    scale: float | None = None
    doubts: tuple[str, ...] = ()

    @property
    def assumes_unit(self) -> bool:
        return bool(self.unit and self.offer and not self.offer.unit)
