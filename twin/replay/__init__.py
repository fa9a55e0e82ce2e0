"""Drives the twin's own tick from a historian's export, and reports what it found.

`driver` turns the rows of a history into ticks. `tables` and `report` describe those ticks, and
`results` writes both into a folder.
"""
