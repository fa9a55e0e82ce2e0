"""Small models that several tests share."""

from pathlib import Path

CASES = Path(__file__).with_name("cases")


def case(name):
    return (CASES / f"{name}.inp").read_text()


def lift(pump, head=20, curve="50 40", more="", units="LPS"):
    """A pump that lifts water by `head` between two reservoirs, with next to no friction."""
    points = "".join(f"C {point}\n" for point in curve.split(","))
    return (
        f"[JUNCTIONS]\nJ 0\n[RESERVOIRS]\nLow 0\nHigh {head}\n[PIPES]\nP J High 0.01 2000 140\n"
        f"[PUMPS]\nU Low J {pump}\n[CURVES]\n{points}[OPTIONS]\nUnits {units}\n{more}"
    )


def kinds(results):
    return {(warning.kind, warning.element) for warning in results.warnings}
