"""The live master station: its sources, its loop and its files."""
