"""Closed forms from arXiv:2403.11731, with ω = 1: the independent check on the wirings."""

import numpy as np


def oscillator(j, s, alpha=0.1, beta=-0.1):
    return 2 * (alpha * s + beta) / (s**2 + j**2) if j else alpha / s


def controller_response(s, harmonics=None, gain=1.0, alpha=0.1, beta=-0.1):
    """C(s) of the truncated controller, or of the infinite one (its coth form) when `harmonics` is None."""
    if harmonics is not None:
        bank = sum(oscillator(j, s, alpha, beta) for j in range(harmonics + 1) if j != 1)
        return -gain * oscillator(1, s, alpha, beta) / (1 + bank)
    polynomial = s**4 - alpha * s**3 + (1 - 2 * beta) * s**2 + alpha * s
    factor = alpha * s**3 + beta * s**2 + alpha * s + beta
    denominator = polynomial + factor * (np.pi * s / np.tanh(np.pi * s) - 1)
    return -2 * gain * (alpha * s**3 + beta * s**2) / denominator
