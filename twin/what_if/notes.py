"""What a reader must know before trusting an answer."""

from collections.abc import Collection, Iterator

from twin.forecast.results import InitialConditions
from twin.text import listed
from twin.what_if.outcome import Outcome

MAX_NAMED = 5
_WARNINGS = {
    "pump_cannot_deliver_head": "With the edits, {} cannot lift against the head at times.",
    "pump_exceeds_max_flow": "With the edits, {} would run past the end of the pump curve.",
}


def find_notes(
    outset: InitialConditions,
    unknown_tanks: Collection[str],
    baseline: Outcome,
    edited: Outcome,
) -> Iterator[str]:
    if outset.schedule:
        yield (
            "A pump plan is being followed, but both sides here run on the model's controls, "
            "which the twin falls back on. So the baseline is not the present forecast."
        )
    if unknown_tanks:
        yield (
            f"The level of {_listed(unknown_tanks)} is not known. Both sides start from an assumed "
            "one, so pressures, pumping and storage that depend on it may be wrong."
        )
    if held := outset.state.held_links:
        yield f"Tripped, held or local, and left so unless an edit says otherwise: {_listed(held)}."
    caused = edited.firsts.keys() - baseline.firsts.keys()
    for kind, words in _WARNINGS.items():
        if pumps := [pump for each, pump in caused if each == kind]:
            yield words.format(_listed(pumps))
    if any(("not_converged", "") in outcome.firsts for outcome in (baseline, edited)):
        yield "Some steps did not converge, so the figures are rough."


def _listed(names: Collection[str]) -> str:
    return listed(sorted(names), MAX_NAMED)
