"""Delayed signals under bdsim's solver.

bdsim shows a block only trial evaluations and, afterwards, the output grid. Neither makes an accurate
history. A delayed block therefore wraps the SciPy solver that the user chose, and the wrapper records each
accepted step.
"""

from .block import HistoryBlock
from .line import Line
from .memory import MemoryBlock

__all__ = ["HistoryBlock", "Line", "MemoryBlock"]
