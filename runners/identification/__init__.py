"""Measuring a plant: the signal to play, and the response from what was recorded."""

from .estimation import identify
from .excitation import excitation

__all__ = ["excitation", "identify"]
