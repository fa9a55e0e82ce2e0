"""Learns hourly demands online and forecasts them. No I/O and no clock."""

from twin.demand.calendar import check_country
from twin.demand.learned import Learned
from twin.demand.learner import Learner, Prediction

__all__ = ["Learned", "Learner", "Prediction", "check_country"]
