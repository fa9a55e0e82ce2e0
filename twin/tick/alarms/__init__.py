"""Alarms after ISA-18.2: what is found wrong, when that becomes an alarm, and its life."""
