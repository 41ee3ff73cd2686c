"""The default engine, in which bdsim evaluates the blocks."""

from .run import run_bdsim

__all__ = ["run_bdsim"]
