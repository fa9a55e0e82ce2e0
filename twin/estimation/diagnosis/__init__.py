"""Names what is wrong, from what the estimate cannot explain. See docs/estimation.md."""
