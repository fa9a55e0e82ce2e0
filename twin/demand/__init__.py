"""Learns and forecasts hourly demands, with no I/O and no clock. learner.py gives the method."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Learned", "Learner", "Prediction", "check_country"]

if TYPE_CHECKING:
    from twin.demand.calendar import check_country
    from twin.demand.learned import Learned
    from twin.demand.learner import Learner, Prediction
else:

    def __getattr__(name):
        """Import a name on first use, so that `hydrotwin --help` does not wait for NumPy."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = {"check_country": "calendar", "Learned": "learned"}.get(name, "learner")
        return getattr(import_module(f"{__name__}.{module}"), name)
