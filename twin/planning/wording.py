"""A broken limit in words, in the model's own units."""

from solver import Model
from solver.units import HOUR
from twin.planning.judge import Breach


def describe_breach(model: Model, breach: Breach) -> str:
    name, units = breach.subject, model.units
    size, limit = f"{breach.size / units.length:.2g} {units.length_name}", "band"
    if name not in model.tanks:
        size = f"{breach.size / units.pressure:.3g} {units.pressure_symbol}"
        limit = "pressure limit"
    when = f"within {breach.time / HOUR:.3g} h" if breach.time else "from the start"
    match breach.kind:
        case "empty":
            return f"{name} runs empty"
        case "cut_off":
            return f"{name} is left with no water"
        case "below" | "above":
            return f"{name} goes {breach.kind} its {limit} {when}, by up to {size}"
        case "target":
            return f"{name} ends {size} below its target"
        case "off_curve":
            return f"{name} runs off its curve"
        case "station":
            return f"{name} runs too many pumps at once, or starts them too close together"
    return "the solver finds no steady state"
