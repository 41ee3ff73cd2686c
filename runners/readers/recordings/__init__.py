"""From columns of numbers to one evenly sampled signal."""
