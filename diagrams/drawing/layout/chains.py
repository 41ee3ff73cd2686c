"""Cutting a connected scheme into chains: runs of symbols that will each lie on one straight line."""

import random
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..scheme import Scheme, Shape, Symbol, Wire

_STARTS_TRIED = 30


class Chain(NamedTuple):
    """New symbols, the wires between them, and the wires that join their ends to earlier chains."""

    symbols: list[Symbol]
    wires: list[Wire]
    entry: Wire | None = None
    exit: Wire | None = None


def chains(scheme: Scheme, shuffler: random.Random | None = None) -> Iterator[Chain]:
    """The main path, then chains with both ends on earlier ones, and only then those with a free end."""
    cutter = _Cutter(scheme, shuffler)
    chain: Chain | None = cutter.main_path()
    while chain:
        yield chain
        cutter.take(chain)
        chain = cutter.bridge() or cutter.branch()


def _standing(end: Symbol) -> tuple[bool, bool]:
    """The diagram's own sources and sinks come before a subsystem's, and those before minor ones."""
    return not end.minor, end.minor or not end.parent


class _Cutter:
    def __init__(self, scheme: Scheme, shuffler: random.Random | None) -> None:
        self.symbols = [symbol for symbol in scheme.symbols if symbol.shape is not Shape.ELLIPSIS]
        self.leaving, self.entering = scheme.wires_from(), scheme.wires_into()
        self.unplaced_wires = dict.fromkeys(wire for wires in self.entering.values() for wire in wires)
        self.placed: dict[Symbol, None] = {}
        self.shuffler = shuffler

    def take(self, chain: Chain) -> None:
        self.placed.update(dict.fromkeys(chain.symbols))
        for wire in (chain.entry, *chain.wires, chain.exit):
            if wire:
                self.unplaced_wires.pop(wire, None)

    def main_path(self) -> Chain:
        """From the first source that leads far, by the shortest way, to the farthest sink."""
        sources = [symbol for symbol in self.symbols if not self.entering[symbol]]
        sums = [symbol for symbol in self.symbols if symbol.shape in (Shape.CIRCLE, Shape.BAR)]
        best = max(map(_standing, sources), default=None)
        starts = [source for source in sources if _standing(source) == best] or sums or self.symbols
        paths = [self._path_from(start) for start in starts[:_STARTS_TRIED]]
        longest = max(len(path.symbols) for path in paths)

        def leads_far(path: Chain) -> bool:
            start = path.symbols[0]
            if not sources or start.minor:
                return len(path.symbols) == longest
            return len(path.symbols) >= min(0.6 * longest, 3 if start.shape is Shape.TERMINAL else longest)

        path = next(filter(leads_far, paths))
        return self._varied(path, self.shuffler) if self.shuffler and path.wires else path

    def bridge(self) -> Chain | None:
        """A chain from a placed symbol to a placed symbol. A symbol's inputs are joined in their order."""
        distance = self._distances(self.placed)
        last_wires: dict[object, Wire] = {}
        for wire in self.unplaced_wires:
            target = wire.target.symbol
            if target in self.placed and wire.source.symbol in distance:
                last_wires.setdefault(target if target.tall else wire, wire)
        if not last_wires:
            return None
        choices = list(last_wires.values())
        if self.shuffler:
            last = self.shuffler.choice(choices)
        else:
            last = max(choices, key=lambda wire: distance[wire.source.symbol])
        wires = self._back_from(last, distance)
        return Chain([wire.target.symbol for wire in wires[:-1]], wires[1:-1], wires[0], last)

    def branch(self) -> Chain | None:
        """A chain that comes from a source, or leads to a sink."""
        for wire in self.unplaced_wires:
            if wire.target.symbol in self.placed:
                distance = self._distances([wire.source.symbol], forward=False)
                start = max(distance, key=lambda symbol: (not self.entering[symbol], distance[symbol]))
                wires = self._back_from(wire, self._distances([start]))
                return Chain([step.source.symbol for step in wires], wires[:-1], exit=wire)
        for wire in self.unplaced_wires:
            if wire.source.symbol in self.placed:
                return self._path_from(wire.target.symbol)._replace(entry=wire)
        return None

    def _varied(self, path: Chain, shuffler: random.Random) -> Chain:
        """Some way to the same last wire: the shortest may be a feedforward path that belongs above."""
        start, last = path.symbols[0], path.wires[-1]
        seen = {last.target.symbol}
        ways = [[last]]
        while (symbol := ways[-1][0].source.symbol) is not start:
            way = ways.pop()
            if symbol not in seen:
                seen.add(symbol)
                wires = self.entering[symbol]
                order = wires[::-1] if symbol.tall else shuffler.sample(wires, len(wires))
                ways += [[wire, *way] for wire in order]
        return Chain([start, *(wire.target.symbol for wire in ways[-1])], ways[-1])

    def _path_from(self, start: Symbol) -> Chain:
        distance = self._distances([start])
        ends = [
            wire
            for symbol in distance
            for wire in self.leaving[symbol]
            if wire.target.symbol in distance
            and (not self.leaving[wire.target.symbol] or distance[wire.target.symbol] > distance[symbol])
        ]
        if not ends:
            return Chain([start], [])
        sinks = [wire for wire in ends if not self.leaving[wire.target.symbol]]
        if sinks:
            last = max(sinks, key=lambda wire: (_standing(wire.target.symbol), distance[wire.source.symbol]))
        else:
            last = max(ends, key=lambda wire: distance[wire.source.symbol])
        wires = self._back_from(last, distance)
        return Chain([start, *(wire.target.symbol for wire in wires)], wires)

    def _distances(self, starts: Iterable[Symbol], forward: bool = True) -> dict[Symbol, int]:
        """How many wires from the starts each unplaced symbol is."""
        distance = dict.fromkeys(starts, 0)
        queue = list(distance)
        for symbol in queue:
            for wire in (self.leaving if forward else self.entering)[symbol]:
                other = (wire.target if forward else wire.source).symbol
                if other not in distance and other not in self.placed and other.shape is not Shape.ELLIPSIS:
                    distance[other] = distance[symbol] + 1
                    queue.append(other)
        return distance

    def _back_from(self, last: Wire, distance: dict[Symbol, int]) -> list[Wire]:
        """A shortest way from a start that ends with this wire."""
        wires = [last]
        while steps := distance[symbol := wires[-1].source.symbol]:
            nearer = [wire for wire in self.entering[symbol] if distance.get(wire.source.symbol) == steps - 1]
            wires.append(self.shuffler.choice(nearer) if self.shuffler and not symbol.tall else nearer[0])
        return wires[::-1]
