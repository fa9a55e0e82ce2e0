"""Forecasts the network's next hours. forecaster.py opens with the method."""

from twin.forecast.results import Band, Forecast, Risk

__all__ = ["Band", "Forecast", "Risk"]
