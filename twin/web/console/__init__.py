"""The operator's console: pages that the daemon serves, and what only they need."""
