"""The live loop, which drives the tick from real connections, and its background workers."""
