"""A broken limit in words, in the model's own units."""

from solver import HOUR, Model
from twin.planning.evaluator import Violation


def describe_violation(model: Model, violation: Violation) -> str:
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
    return "the solver finds no steady state"
