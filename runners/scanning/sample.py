"""A synthetic sample."""

import numpy as np

from ...blocks.base.checks import whole
from ..readers import HeightMap

_SIZE = 10e-6
_PITCH = 1.25e-6
_STEP = 100e-9


def grating(pixels: int = 256) -> HeightMap:
    """A calibration grating, 10 µm square: pillars 100 nm high with rounded edges, 1.25 µm apart.

    It lies off the centre, so its rings have a first harmonic of their own.

    Args:
        pixels: The number of rows and of columns.
    """
    pixels = whole("pixels", pixels, 2, 8192)
    centres = (np.arange(pixels) + 0.5) * _SIZE / pixels

    def bars(shift: float) -> np.ndarray:
        return (1 + np.tanh(3 * np.cos(2 * np.pi * (centres / _PITCH + shift)))) / 2

    return HeightMap(_STEP * np.outer(bars(0.1), bars(0.3)), _SIZE, _SIZE, "Grating")
