"""Servers and clients that share no code with hydrotwin, for tests to talk to on loopback."""
