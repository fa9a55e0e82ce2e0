"""Turns a Model into the flat, renumbered arrays that the engine works on."""
