"""Compares the violations on the two sides of a what-if, to tell which the edits cause."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twin.text import Document
from twin.what_if.summary import RunSummary

# A violation that the edits move by no more than these seconds counts as the same. It is a
# judgement: almost any edit shifts the pumps' cycles a little, and every later event with them.
SAME_TIME = 300
MAX_NODES = 50  # An answer lists this many customers. It is a judgement, which bounds its size.
VOLUME_DECIMALS = 3  # Customers are ranked to the litre, so that round-off does not order them.
CAUSED = "new", "sooner"
CHANGES = *CAUSED, "same", "later", "avoided"
TANK_KINDS = "tank_empty", "tank_full", "tank_overflow", "tank_low", "tank_high"
_MESSAGES = {
    "tank_empty": "{} runs empty",
    "tank_full": "{} reaches its top",
    "tank_overflow": "{} overflows",
    "tank_low": "{} is below its level limit",
    "tank_high": "{} is above its level limit",
    "pressure_low": "{} is below its pressure limit",
    "pressure_high": "{} is above its pressure limit",
    "service_pressure": "{} is below service pressure",
}


class ComparedViolation(NamedTuple):
    """A violation on one side or on both. Its fields are those of the HTTP answer."""

    kind: str
    subject: str
    change: str  # It is one of CHANGES.
    after: int | None  # With the edits, it comes after this many seconds, or never.
    baseline_after: int | None
    others: int = 0  # So many more customers have the same change, and none of them earlier.

    @property
    def message(self) -> str:
        message = _MESSAGES[self.kind].format(self.subject)
        return f"{message}, the first of {self.others + 1:,} nodes" if self.others else message

    @property
    def is_caused(self) -> bool:
        return self.change in CAUSED

    @property
    def order(self) -> tuple[bool, bool, int]:
        """A key that sorts what the edits cause first and what they avoid last, each by time."""
        if self.after is None:
            return True, True, self.baseline_after or 0
        return False, not self.is_caused, self.after


def compare_violations(
    *,
    baseline: RunSummary,
    edited: RunSummary,
    customers: Sequence[str],
    ignored: Collection[tuple[str, str]],
) -> list[ComparedViolation]:
    """Return the violations of both sides in order, except the `ignored` (kind, subject) pairs.

    Customers with the same change count as one violation, or a district would hide all the others.
    """
    violations = [
        _compare(
            kind,
            subject,
            after=edited.first_times.get((kind, subject), math.nan),
            baseline_after=baseline.first_times.get((kind, subject), math.nan),
        )
        for kind, subject in edited.first_times | baseline.first_times
        if kind in _MESSAGES and (kind, subject) not in ignored
    ]
    low = [violation for _, violation in _low_customers(baseline, edited, customers)]
    for change in CHANGES:
        if alike := [violation for violation in low if violation.change == change]:
            first = min(alike, key=lambda violation: violation.order)
            violations.append(first._replace(others=len(alike) - 1))
    return sorted(violations, key=lambda violation: violation.order)


def worst_nodes(
    *, baseline: RunSummary, edited: RunSummary, customers: Sequence[str]
) -> list[Document]:
    """Describe the customers that fall below service pressure on either side.

    Those that lose the most water to the edits come first.
    """
    lost = (edited.unserved_volumes - baseline.unserved_volumes).round(VOLUME_DECIMALS).tolist()
    low = _low_customers(baseline, edited, customers)
    return [
        {
            "id": violation.subject,
            "change": violation.change,
            "baseline": _describe_node(baseline, index, violation.baseline_after),
            "what_if": _describe_node(edited, index, violation.after),
        }
        for index, violation in sorted(low, key=lambda row: (-lost[row[0]], row[1].order))[
            :MAX_NODES
        ]
    ]


def _describe_node(side: RunSummary, index: int, after: int | None) -> Document:
    return {
        "after": after,
        # A main with no pressure drains, so a negative pressure from the solver means nothing.
        "lowest_pressure": max(float(side.lowest_pressures[index]), 0.0),
        "unserved_volume": float(side.unserved_volumes[index]),
    }


def _low_customers(
    baseline: RunSummary, edited: RunSummary, customers: Sequence[str]
) -> Iterator[tuple[int, ComparedViolation]]:
    """Yield the index and the violation of each customer that falls below service pressure."""
    for index in np.flatnonzero(~np.isnan(np.fmin(edited.first_low, baseline.first_low))).tolist():
        violation = _compare(
            "service_pressure",
            customers[index],
            after=float(edited.first_low[index]),
            baseline_after=float(baseline.first_low[index]),
        )
        yield index, violation


def _compare(kind: str, subject: str, *, after: float, baseline_after: float) -> ComparedViolation:
    """Compare the times of a violation. A side on which it never comes has NaN."""
    if math.isnan(baseline_after):
        change = "new"
    elif math.isnan(after):
        change = "avoided"
    elif abs(after - baseline_after) <= SAME_TIME:
        change = "same"
    else:
        change = "sooner" if after < baseline_after else "later"
    return ComparedViolation(
        kind=kind,
        subject=subject,
        change=change,
        after=None if math.isnan(after) else int(after),
        baseline_after=None if math.isnan(baseline_after) else int(baseline_after),
    )
