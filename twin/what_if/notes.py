"""The notes in an answer, which say what a reader must know before trusting it."""

from collections.abc import Collection, Iterator

from twin.forecast.results import InitialConditions
from twin.text import listed
from twin.what_if.summary import RunSummary

MAX_NAMED = 5  # A note names this many elements. It is a judgement, which keeps the note short.
_PUMP_WARNINGS = {
    "pump_cannot_deliver_head": "With the edits, {} cannot lift against the head at times.",
    "pump_exceeds_max_flow": "With the edits, {} would run past the end of the pump curve.",
}


def find_notes(
    *,
    initial: InitialConditions,
    unknown_tanks: Collection[str],
    baseline: RunSummary,
    edited: RunSummary,
) -> Iterator[str]:
    if initial.schedule:
        yield (
            "A pump plan is being followed, but both sides here run on the model's controls, "
            "which the twin falls back on. So the baseline is not the present forecast."
        )
    if unknown_tanks:
        yield (
            f"The level of {_names(unknown_tanks)} is not known. Both sides start from an assumed "
            "one, so pressures, pumping and storage that depend on it may be wrong."
        )
    if held := initial.state.held_links:
        yield f"Tripped, held or local, and left so unless an edit says otherwise: {_names(held)}."
    caused = edited.first_times.keys() - baseline.first_times.keys()
    for kind, sentence in _PUMP_WARNINGS.items():
        if pumps := [pump for each, pump in caused if each == kind]:
            yield sentence.format(_names(pumps))
    if any(("not_converged", "") in side.first_times for side in (baseline, edited)):
        yield "Some steps did not converge, so the figures are rough."


def _names(names: Collection[str]) -> str:
    return listed(sorted(names), MAX_NAMED)
