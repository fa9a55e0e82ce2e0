"""Drives the twin's own tick from a historian's export, and reports what it found."""
