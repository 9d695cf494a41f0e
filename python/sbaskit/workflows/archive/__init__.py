"""Many days, on many machines."""
