"""From what a utility has to a running twin: GIS import, a first site file, and checking."""
