"""The reference job at any speed, and its error against tests/reference/response.csv."""

import math
from functools import cache

import numpy as np

from support import TESTS
from untilt import diagrams


def loop(variant, omega=1.0, stiffness=100.0):
    controller = getattr(diagrams, variant)(omega, stiffness * omega)
    return diagrams.closed_loop(controller, stiffness * omega, delay=0.15 * 2 * math.pi / omega)


@cache
def response(variant):
    """x at ω = 1: 20 periods of 200 samples. Every variant without a column equals the infinite one."""
    table = np.genfromtxt(TESTS / "reference" / "response.csv", delimiter=",", names=True)
    return table[variant if variant in table.dtype.names else "infinite"]


def error(x, variant, omega=1.0, samples_per_period=200):
    """Of the samples `x`, which may cover fewer periods. At another speed, x scales as 1/ω."""
    expected = response(variant)[:: 200 // samples_per_period]
    return np.abs(x * omega - expected[: len(x)]).max() / np.abs(response(variant)).max()
