"""The data folder over the years: its stored forms, upgrades, backups and restores."""
