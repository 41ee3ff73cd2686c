"""Pictures of diagrams, laid out from their wiring.

A netlist becomes a `scheme` of symbols and wires. `chains` cuts that into straight runs, `weaving` orders them
on a `grid` with few crossings, `spacing` gives them coordinates, and `painting` hands the `sheet` to matplotlib.
"""

from .picture import draw

__all__ = ["draw"]
