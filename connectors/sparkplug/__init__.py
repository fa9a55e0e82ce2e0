"""Speaks Sparkplug B, as a host application."""
