"""A diagram lowered, once, to the few kinds of part that every runner works from."""

from .linear import LinearModel, linear_model
from .lowering import lower
from .parts import Inlet, Lag, Law, Linear, Opaque, Part, Source, System, listed

__all__ = [
    "Inlet",
    "Lag",
    "Law",
    "Linear",
    "LinearModel",
    "Opaque",
    "Part",
    "Source",
    "System",
    "linear_model",
    "listed",
    "lower",
]
