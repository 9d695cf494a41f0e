"""The page that `run` writes: one file, which needs no network."""
