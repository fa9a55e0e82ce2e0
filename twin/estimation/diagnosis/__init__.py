"""Finds faults in what the estimate cannot explain. diagnose.py opens with the method."""
