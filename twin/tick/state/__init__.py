"""What goes into a tick, what comes out of it, and what it carries to the next."""
