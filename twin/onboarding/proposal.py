"""Defines a proposal, which says what `init` takes a tag to stand for."""

from dataclasses import dataclass

from twin.onboarding.field_tags import FieldTag
from twin.site import Quantity

UNSURE = "UNSURE"  # This word begins a remark that `check` repeats until someone deletes it.


@dataclass(frozen=True, slots=True)
class Proposal:
    element: str
    quantity: Quantity
    tag: FieldTag | None = None  # It is None if the twin needs such a tag and nothing matches.
    unit: str | None = None
    scale: float | None = None
    doubts: tuple[str, ...] = ()  # These are the reasons why the match may be wrong.

    @property
    def assumes_unit(self) -> bool:
        """Whether the unit is only the model's, because the utility's list gives none."""
        return bool(self.unit and self.tag and not self.tag.unit)
