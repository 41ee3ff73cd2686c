"""The linear part of a diagram, from which analysis, the compiled engine and the sampled form start."""

from .model import Element, LinearModel, linear_model
from .stock import describe

__all__ = ["Element", "LinearModel", "describe", "linear_model"]
