"""Running a diagram in time, and what comes of it."""

from .comparison import Comparison, compare
from .harmonics import HarmonicTable
from .job import DivergenceError
from .result import Simulation
from .run import simulate

__all__ = ["Comparison", "DivergenceError", "HarmonicTable", "Simulation", "compare", "simulate"]
