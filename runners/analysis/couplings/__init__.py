"""Stability maps and tuning over the couplings α and β."""
