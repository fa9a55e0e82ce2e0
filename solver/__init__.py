"""Water networks: the model, its file format and the hydraulic engine."""
