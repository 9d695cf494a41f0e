"""Downloading days of data from public archives."""
