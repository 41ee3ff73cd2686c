"""Many simulations over a grid or random draws of parameters."""

from .result import Sweep
from .run import SweepInterrupted, sweep

__all__ = ["Sweep", "SweepInterrupted", "sweep"]
