"""The network's next hours from its present state, with the controls acting."""

from twin.forecast.results import Band, Forecast, Risk

__all__ = ["Band", "Forecast", "Risk"]
