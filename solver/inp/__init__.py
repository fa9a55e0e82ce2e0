"""Reads and writes EPANET's .inp format."""
