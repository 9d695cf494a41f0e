"""Simulated networks with a known truth."""
