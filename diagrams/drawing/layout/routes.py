"""A scheme on a grid."""

from dataclasses import dataclass, field, replace

from ..scheme import Port, Symbol, Wire
from .costs import crossings, total_cost
from .grid import Column, Grid, Row

Stop = tuple[Row, Column]


@dataclass
class Weave:
    """A grid, and the way of each wire over it."""

    grid: Grid
    columns: dict[Symbol, Column] = field(default_factory=dict)
    routes: dict[Wire, list[Stop]] = field(default_factory=dict)
    outlets: dict[Port, Row] = field(default_factory=dict)
    """The row on which each signal leaves its symbol."""
    trunks: dict[Port, Column] = field(default_factory=dict)
    """The one vertical wire from which all of a signal's branches start."""
    penalty: float = 0.0

    def copy(self) -> "Weave":
        return replace(self, **{name: part.copy() for name, part in vars(self).items() if name != "penalty"})

    def cost(self) -> float:
        return total_cost(self.grid) + self.penalty

    def crossings(self) -> int:
        return crossings(self.grid)
