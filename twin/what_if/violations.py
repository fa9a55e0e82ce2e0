"""Which limits break, and which of those the edits are to blame for."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twin.text import Document
from twin.what_if.outcome import Outcome

SAME_TIME = 300  # Seconds. A break that moves by no more has not been changed by the edits.
MAX_NODES = 50
CHANGES = "new", "sooner", "same", "later", "avoided"  # The first two are the edits' doing.
_WORDS = {
    "tank_empty": "{} runs empty",
    "tank_full": "{} reaches its top",
    "tank_overflow": "{} overflows",
    "tank_low": "{} is below its level limit",
    "tank_high": "{} is above its level limit",
    "pressure_low": "{} is below its pressure limit",
    "pressure_high": "{} is above its pressure limit",
    "service_pressure": "{} is below service pressure",
}


class Break(NamedTuple):
    kind: str
    subject: str
    change: str
    after: int | None
    baseline_after: int | None
    others: int = 0  # Customers that fare the same way, no earlier than the subject.

    @property
    def message(self) -> str:
        message = _WORDS[self.kind].format(self.subject)
        return f"{message}, the first of {self.others + 1:,} nodes" if self.others else message

    @property
    def is_caused(self) -> bool:
        return self.change in CHANGES[:2]

    @property
    def order(self) -> tuple[bool, bool, int]:
        """What the edits cause, what comes anyway, what they avoid; each by time."""
        if self.after is None:
            return True, True, self.baseline_after or 0
        return False, not self.is_caused, self.after


def find_breaks(
    baseline: Outcome, edited: Outcome, customers: Sequence[str], left_out: Collection[object]
) -> list[Break]:
    """Customers that fare alike are one break, or a district's would hide all the others."""
    breaks = [
        _compared(*key, edited.firsts.get(key, math.nan), baseline.firsts.get(key, math.nan))
        for key in edited.firsts | baseline.firsts
        if key[0] in _WORDS and key not in left_out
    ]
    low = [each for _, each in _low_customers(baseline, edited, customers)]
    for change in CHANGES:
        if alike := [each for each in low if each.change == change]:
            breaks.append(min(alike, key=lambda each: each.order)._replace(others=len(alike) - 1))
    return sorted(breaks, key=lambda each: each.order)


def worst_nodes(baseline: Outcome, edited: Outcome, customers: Sequence[str]) -> list[Document]:
    """Customers under pressure on either side, those that lose most water to the edits first."""
    lost = (edited.unserved_volumes - baseline.unserved_volumes).round(3).tolist()
    low = _low_customers(baseline, edited, customers)
    return [
        {
            "id": each.subject,
            "change": each.change,
            "baseline": _node(baseline, index, each.baseline_after),
            "what_if": _node(edited, index, each.after),
        }
        for index, each in sorted(low, key=lambda row: (-lost[row[0]], row[1].order))[:MAX_NODES]
    ]


def _node(outcome: Outcome, index: int, after: int | None) -> Document:
    return {
        "after": after,
        # Without pressure a main drains; the solver's suction there means nothing.
        "lowest_pressure": max(float(outcome.lowest[index]), 0.0),
        "unserved_volume": float(outcome.unserved_volumes[index]),
    }


def _low_customers(
    baseline: Outcome, edited: Outcome, customers: Sequence[str]
) -> Iterator[tuple[int, Break]]:
    times = np.array([edited.first_low, baseline.first_low]).T
    for index in np.flatnonzero(~np.isnan(times).all(axis=1)).tolist():
        yield index, _compared("service_pressure", customers[index], *times[index].tolist())


def _compared(kind: str, subject: str, after: float, anyway: float) -> Break:
    if math.isnan(anyway):
        return Break(kind, subject, "new", int(after), None)
    if math.isnan(after):
        return Break(kind, subject, "avoided", None, int(anyway))
    change = "same" if abs(after - anyway) <= SAME_TIME else "sooner" if after < anyway else "later"
    return Break(kind, subject, change, int(after), int(anyway))
