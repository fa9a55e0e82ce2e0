"""Fits the model to the readings. docs/estimation.md gives the method."""
