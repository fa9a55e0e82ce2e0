"""A plant to test against."""
