"""From observations to calibrated slant delays."""
