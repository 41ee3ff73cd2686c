"""How the rest of a picture stands to its main paths, and what lines up with them."""

from collections.abc import Iterator
from itertools import pairwise

from ..scheme import Shape, Symbol
from .chains import Chain
from .grid import Column
from .routes import Weave


class Stages:
    """Where the symbols of parallel channels stand: in which channel, and how far along it."""

    def __init__(self, channels: list[Chain]) -> None:
        self.channels = channels if len(channels) > 1 else []
        self.places = {
            symbol: (k, at / len(chain.symbols))
            for k, chain in reversed(list(enumerate(self.channels)))
            for at, symbol in enumerate(chain.symbols)
        }
        self.owners = {wire.source: k for k, chain in enumerate(self.channels) for wire in chain.wires}

    def _ends(self, chain: Chain) -> tuple[int, int, bool] | None:
        """The channels that a chain leaves and joins, and whether it leads onward."""
        if not (chain.entry and chain.exit):
            return None
        start, end = self.places.get(chain.entry.source.symbol), self.places.get(chain.exit.target.symbol)
        if not (start and end):
            return None
        return self.owners.get(chain.entry.source, start[0]), end[0], start[1] < end[1]

    def coupled(self, chain: Chain) -> list[int]:
        """The two channels, in order, if the chain leads from one to a later point of another."""
        ends = self._ends(chain)
        return sorted(ends[:2]) if ends and ends[0] != ends[1] and ends[2] else []

    def side_of(self, chain: Chain) -> int:
        """The first channel's feedback goes above it, which leaves the middle to the couplings."""
        return -1 if self._ends(chain) == (0, 0, False) else 0

    def twins(self, chains: list[Chain]) -> Iterator[tuple[Symbol, Symbol]]:
        """Like symbols at like places of neighbouring channels, or of a coupling and its channel."""
        for upper, lower in pairwise(chain.symbols for chain in self.channels):
            if upper[-1] is not lower[-1] and not (upper[-1].output_marks or lower[-1].output_marks):
                yield upper[-1], lower[-1]
            upper, lower = ([symbol for symbol in row if symbol.output_marks] for row in (upper, lower))
            yield from dict.fromkeys([*_alike(upper, lower), *_alike(upper[::-1], lower[::-1])])
        for chain in filter(self.coupled, chains):
            assert chain.exit
            joined = self.channels[self.places[chain.exit.target.symbol][0]].symbols
            yield from _alike(chain.symbols[::-1], joined[: joined.index(chain.exit.target.symbol)][::-1])


def _alike(first: list[Symbol], second: list[Symbol]) -> Iterator[tuple[Symbol, Symbol]]:
    for a, b in zip(first, second, strict=False):
        if (a.shape is Shape.CIRCLE) != (b.shape is Shape.CIRCLE):
            return
        if a is not b:
            yield a, b


def copies(weave: Weave, main: Chain) -> list[tuple[Column, Column]]:
    """Boxes that branch off the main path and run beside its next boxes, as a model beside its plant."""
    onward = {wire.source: at + 1 for at, wire in enumerate(main.wires)}
    pairs = []
    for wire, route in weave.routes.items():
        row, first = route[-1]
        if wire.source in onward and row is first.home and row is not weave.grid.main and row.direction > 0:
            own = [column for column in weave.grid.members[row] if column.home is row]
            for column, symbol in zip(own, main.symbols[onward[wire.source] :], strict=False):
                if not (column.symbol and column.symbol.shape is symbol.shape is Shape.BOX):
                    break
                pairs.append((weave.columns[symbol], column))
    return pairs
