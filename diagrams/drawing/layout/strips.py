"""Where to cut a picture that is too wide for its page."""

from ..scheme import Scheme, Shape, Symbol, Wire
from ..sheet import Sheet

_EARLIEST = 0.6  # a strip may end from this share of the width on, if fewer signals pass there


def wires_between_strips(scheme: Scheme, sheet: Sheet, width: float) -> list[Wire]:
    """The wires that pass the edges of upright strips of this width. A wire's end keeps to its block."""
    blocks = {
        s: sheet.bodies[s].box for s in scheme.symbols if s.shape not in (Shape.TERMINAL, Shape.ELLIPSIS)
    }
    wires = [wire for wire in scheme.wires if wire.source.symbol in blocks and wire.target.symbol in blocks]

    def passing(left: set[Symbol]) -> list[Wire]:
        return [wire for wire in wires if (wire.source.symbol in left) != (wire.target.symbol in left)]

    order = sorted(blocks, key=lambda symbol: blocks[symbol].right)
    cut: list[Wire] = []
    done, start = 0, sheet.bounds().left
    while order and blocks[order[-1]].right - start > width and done < len(order) - 1:
        reach = {k + 1: blocks[order[k]].right - start for k in range(done, len(order) - 1)}
        fitting = [k for k in reach if reach[k] <= width] or [done + 1]
        ends = [k for k in fitting if reach[k] >= _EARLIEST * width] or fitting[-1:]
        done = min(ends[::-1], key=lambda k: len({wire.source for wire in passing(set(order[:k]))}))
        cut += passing(set(order[:done]))
        start = min(blocks[symbol].left for symbol in order[done:])
    return cut
