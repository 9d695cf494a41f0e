"""Plots on one pair of Matplotlib axes, for notebooks and for the report."""
