"""The HTTP API and the operator's console, served from the live loop."""
