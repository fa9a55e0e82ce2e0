"""The digital twin: site file, tick, commands, daemon and command line."""
