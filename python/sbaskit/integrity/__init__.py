"""Whether the bounds hold."""
