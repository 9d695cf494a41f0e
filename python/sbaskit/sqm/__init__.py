"""Signal quality monitoring, and the threat model that proves it."""
