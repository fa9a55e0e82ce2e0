"""Fits the model to the readings, and diagnoses faults. estimator.py opens with the method."""
