"""The master station: its options, its log, and its replay over a table."""
