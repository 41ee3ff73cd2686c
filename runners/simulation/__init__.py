"""Running a diagram in time, and what comes of it."""

from ..engines.guard import DivergenceError
from .comparison import Comparison, compare
from .harmonics import HarmonicTable
from .result import Simulation
from .run import simulate
from .steps import StepMetrics

__all__ = [
    "Comparison",
    "DivergenceError",
    "HarmonicTable",
    "Simulation",
    "StepMetrics",
    "compare",
    "simulate",
]
