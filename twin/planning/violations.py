"""The ways in which a schedule can be infeasible, and the words for each."""

from typing import Literal, NamedTuple, get_args

from solver import HOUR, Model

ViolationKind = Literal[
    "not_converged", "empty", "cut_off", "below", "above", "target", "off_curve", "station"
]
MOST_SERIOUS_FIRST = get_args(ViolationKind)


class Violation(NamedTuple):
    """A constraint that a schedule does not keep."""

    kind: ViolationKind
    subject: str
    size: float  # It is in m, but in seconds for a pump or a station.
    time: float | None = None  # For a limit at a node, the seconds until it is first passed.


def describe_violation(model: Model, violation: Violation) -> str:
    """Return the violation in words, in the model's own units."""
    name, units = violation.subject, model.units
    size, limit = f"{violation.size / units.length:.2g} {units.length_name}", "band"
    if name not in model.tanks:
        size = f"{violation.size / units.pressure:.3g} {units.pressure_symbol}"
        limit = "pressure limit"
    when = f"within {violation.time / HOUR:.3g} h" if violation.time else "from the start"
    match violation.kind:
        case "empty":
            return f"{name} runs empty"
        case "cut_off":
            return f"{name} is left with no water"
        case "below" | "above":
            return f"{name} goes {violation.kind} its {limit} {when}, by up to {size}"
        case "target":
            return f"{name} ends {size} below its target"
        case "off_curve":
            return f"{name} runs off its curve"
        case "station":
            return f"{name} runs too many pumps at once, or starts them too close together"
        case "not_converged":
            return "the solver finds no steady state"
