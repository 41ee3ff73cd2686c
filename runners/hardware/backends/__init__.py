"""A program run from Python, and printed as C."""
