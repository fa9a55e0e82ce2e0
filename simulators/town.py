"""Gives the path of Brookvale, the invented town of the demo and of the shipped scenarios."""

from pathlib import Path

TOWN = Path(__file__).with_name("town.inp")
