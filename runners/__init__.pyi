from .simulation import Comparison, DivergenceError, HarmonicTable, Simulation, compare, simulate

__all__ = [
    "Comparison",
    "DivergenceError",
    "HarmonicTable",
    "Simulation",
    "compare",
    "simulate",
]
