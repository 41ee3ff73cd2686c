"""Main paths: those that the author names, and the parallel channels of a plant with several inputs."""

import math
from collections.abc import Callable
from itertools import pairwise

from ..scheme import Scheme, Shape, Symbol, Wire

Way = list[Wire]

_MOST_CHANNELS = 8
_LIKE_LENGTH = 0.6  # the shortest channel's length, as a share of the longest's


def main_paths(scheme: Scheme) -> list[Way]:
    """The wires of each main path; none if there is only one, and the author has not chosen it."""
    finder = _Finder(scheme)
    asked = [stops for stops in scheme.paths if any(stop in finder.leaving for stop in stops)]
    ways = finder.through(asked) if asked else finder.channels()
    if ways and ways[0][-1].target.symbol.shape is Shape.BUS:
        ways[0] += [wire for wire in finder.leaving[ways[0][-1].target.symbol][:1] if wire not in ways[0]]
    return ways


def _symbols(way: Way) -> list[Symbol]:
    return [way[0].source.symbol, *(wire.target.symbol for wire in way)]


class _Finder:
    def __init__(self, scheme: Scheme) -> None:
        self.leaving, self.entering = scheme.wires_from(), scheme.wires_into()
        self.barred = {*scheme.sides, *(s for s in scheme.symbols if s.shape is Shape.ELLIPSIS)}
        self.taken: set[Symbol] = set()
        self.used: list[Wire] = []

    def channels(self) -> list[Way]:
        """Ways from different sources to sinks that are about as long, and all closed loops or all open."""
        sources = [
            s for s, wires in self.entering.items() if not (wires or s.minor or s.parent or s in self.barred)
        ]
        ways: list[Way] = []
        for source in sources if 1 < len(sources) <= 2 * _MOST_CHANNELS else []:
            if (way := self._to_sink(source, [])) and len(way) > 1 and self._runs_beside(way, ways):
                ways.append(self._take(way))
        longest = max(map(len, ways), default=0)
        ways = [way for way in ways if len(way) >= _LIKE_LENGTH * longest]
        closed = {self._closes(way, ways) for way in ways}
        return ways if len(ways) > 1 and closed in ({True}, {False}) else []

    def through(self, paths: list[list[Symbol]]) -> list[Way]:
        """The shortest way by each list of stops, from a source and to a sink where there are such."""
        ways = [self._up_to_last(stops) for stops in paths]
        for k, stops in enumerate(paths):
            ways[k] = self._to_sink(stops[-1], ways[k]) or self._onward(stops[-1], ways[k])
            if not ways[k] or not self._runs_beside(ways[k], ways[:k]):
                raise ValueError(
                    f"`main` leads nowhere from {stops[0].path}, or passes shared blocks out of order"
                )
            self._take(ways[k])
        return ways

    def _up_to_last(self, stops: list[Symbol]) -> Way:
        if met := [stop.path for stop in stops if self._is_closed_to(stop)]:
            raise ValueError(f"`main` has two paths that meet at {met[0]}")
        way: Way = []
        stops = sorted(stops, key=lambda stop: stop not in self.leaving)  # no way leads to another part
        for start, end in pairwise(stops):
            others = {*stops, *(wire.target.symbol for wire in way)} - {end}
            found = self._ways(start, others).get(end)
            if not found:
                raise ValueError(
                    f"`main` finds no free way from {start.path} to {end.path}; "
                    "name its blocks or signals in the order of the flow"
                )
            way += found
        passed = {*stops, *(wire.target.symbol for wire in way)}
        back = self._ways(stops[0], passed, forward=False)
        way = next((lead[::-1] for symbol, lead in back.items() if not self.entering[symbol]), []) + way
        self.taken.update(stops)
        return self._take(way) if way else way

    def _take(self, way: Way) -> Way:
        self.taken.update(_symbols(way))
        self.used += way
        return way

    def _is_used(self, wire: Wire) -> bool:
        return any(wire.source == other.source or wire.target == other.target for other in self.used)

    def _onward(self, start: Symbol, way: Way) -> Way:
        """With no sink in reach, on through the blocks that have one input."""
        for wire in self.leaving[start]:
            symbol = wire.target.symbol
            if len(self.entering[symbol]) == 1 and symbol not in self.taken | self.barred:
                self.taken.add(symbol)
                return self._onward(symbol, [*way, wire])
        return way

    def _is_sink(self, symbol: Symbol) -> bool:
        """A multiplexer that only gathers signals for a scope counts as one."""
        onward = [wire.target.symbol for wire in self.leaving[symbol]]
        gathers = symbol.shape is Shape.BUS and len(symbol.input_marks) > 1
        return not onward or (gathers and not any(self.leaving[other] for other in onward))

    def _is_closed_to(self, symbol: Symbol) -> bool:
        """Channels share only boxes with a port for each."""
        shared = symbol.shape in (Shape.TALL_BOX, Shape.BUS)
        return symbol in self.barred or (symbol in self.taken and not shared)

    def _runs_beside(self, way: Way, earlier: list[Way]) -> bool:
        """Shared boxes must span neighbouring channels, in one order."""
        before = {symbol for other in earlier for symbol in _symbols(other)}
        shared = [symbol for symbol in _symbols(way) if symbol in before]
        return not earlier or shared == [symbol for symbol in _symbols(earlier[-1]) if symbol in shared]

    def _ways(self, start: Symbol, avoided: set[Symbol], forward: bool = True) -> dict[Symbol, Way]:
        ways: dict[Symbol, Way] = {start: []}
        queue = [start]
        for symbol in queue:
            for wire in (self.leaving if forward else self.entering)[symbol]:
                other = (wire.target if forward else wire.source).symbol
                if not (
                    other in ways or other in avoided or self._is_closed_to(other) or self._is_used(wire)
                ):
                    ways[other] = [*ways[symbol], wire]
                    queue += [] if forward and self._is_sink(other) else [other]
        return ways

    def _to_sink(self, start: Symbol, so_far: Way) -> Way | None:
        """On to the sink whose signal comes back soonest to the way's first junction."""
        ways = self._ways(start, set(_symbols(so_far)) if so_far else set())
        ends = [
            [*so_far, *way, wire]
            for symbol, way in ways.items()
            for wire in self.leaving[symbol]
            if self._is_sink(wire.target.symbol) and not self._is_sink(symbol)
            if not self._is_used(wire) and not self._is_closed_to(wire.target.symbol)
        ]
        return min(
            ends, key=lambda way: (self._return(way), way[-1].target.symbol.minor, len(way)), default=None
        )

    def _return(self, way: Way, allowed: Callable[[Symbol], bool] = lambda _: True) -> float:
        """How many wires lead from the way's last signal back to its first junction."""
        junction = next((symbol for symbol in _symbols(way) if len(self.entering[symbol]) > 1), None)
        steps = {junction: 0} if junction and not self._is_sink(junction) else {}
        queue = list(steps)
        for symbol in queue:
            for wire in self.entering[symbol]:
                if wire.source == way[-1].source:
                    return steps[symbol]
                if wire.source.symbol not in steps and allowed(wire.source.symbol):
                    steps[wire.source.symbol] = steps[symbol] + 1
                    queue.append(wire.source.symbol)
        return math.inf

    def _closes(self, way: Way, ways: list[Way]) -> bool | None:
        """True for a loop of its own, False for none, and None if it is part of another way's loop."""
        others = {symbol for other in ways for symbol in _symbols(other)} - set(_symbols(way))
        if self._return(way, lambda symbol: symbol not in others) < math.inf:
            return True
        return False if self._return(way) == math.inf else None
