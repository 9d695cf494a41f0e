"""The rows of a run, in memory or on disk."""
