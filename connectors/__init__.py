"""The outside world: addresses, values and quality. No hydraulics."""
