"""Finding, unpacking and atomically writing files, whatever they hold."""
