"""Speaks OPC UA, through asyncua."""
