"""The digital twin: site file, tick, commands, daemon and command line."""

from twin.moved import restore_removed_modules

restore_removed_modules()
