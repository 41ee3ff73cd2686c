"""Height maps to scan, and the experiment's speed and cantilever."""

import math

import numpy as np

from untilt.runners.readers import HeightMap

OMEGA = 2 * math.pi * 50
GAMMA = 2000 * OMEGA
RADIUS = 5e-6


def surface(height, shape=(48, 48), size=(1e-5, 1e-5)):
    """A map of height(x, y) in nm, with x and y in µm from the middle."""
    rows, columns = shape
    x = (np.arange(columns) - (columns - 1) / 2) * size[0] / columns
    y = ((rows - 1) / 2 - np.arange(rows)) * size[1] / rows
    return HeightMap(1e-9 * height(*np.meshgrid(1e6 * x, 1e6 * y)), *size)


def hills(x, y):
    return 30 * np.sin(0.9 * x + 1) * np.cos(0.6 * y + 0.3)


def first_harmonic_only(x, y):
    return 0.5 * x * (x**2 + y**2)


def share(result, image="controlled"):
    return getattr(result, image).rms_error / result.surface_rms
