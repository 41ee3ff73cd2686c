"""What every block stands on: checks, equations as data, and the history of a delayed signal."""
