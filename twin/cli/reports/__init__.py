"""Formats what the commands print, as tables for a terminal, as CSV or as JSON."""
