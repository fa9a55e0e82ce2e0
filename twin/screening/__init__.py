"""Outage screening: which customers would lose supply, and when, if each element failed now."""
