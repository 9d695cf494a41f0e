"""Errors, time, satellites, constants and options."""
