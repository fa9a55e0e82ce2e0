"""What the commands print: tables for a terminal, CSV and JSON."""
