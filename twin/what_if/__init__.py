"""What would happen if: the forecast run again with edits, beside itself without them."""
