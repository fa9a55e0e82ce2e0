"""Builds models from GIS layers, and writes models as layers. It needs the `gis` extra."""

from solver.gis.exporting import write_layers
from solver.gis.importing import read_layers
from solver.gis.mapping import FieldMapping
from solver.gis.report import Note

__all__ = ["FieldMapping", "Note", "read_layers", "write_layers"]
