"""The data folder: the journal and the history, their formats, upgrades, backups and restores."""
