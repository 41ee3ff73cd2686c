"""Pictures of diagrams, laid out from their wiring.

`content` turns a netlist into a `scheme` of symbols and wires, `layout` puts that on a `sheet`, and
`formats` writes the sheet.
"""

from .picture import draw

__all__ = ["draw"]
