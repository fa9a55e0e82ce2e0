"""Reads the files that historians and spreadsheets save."""

from connectors.historian.history import History, read_history
from connectors.historian.table import HistoryError

__all__ = ["History", "HistoryError", "read_history"]
