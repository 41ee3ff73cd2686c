"""Pictures of diagrams, laid out from their wiring.

A netlist becomes a `scheme` of symbols and wires. `chains` cuts that into straight runs, `weaving` orders
them on a `grid` with few crossings, `placing` gives them coordinates on a `sheet`, and `painting` hands
that to matplotlib. `layout` leads through these steps.
"""

from .picture import draw

__all__ = ["draw"]
