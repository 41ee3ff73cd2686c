"""Small plots that stand in blocks. A new block needs one line in `_ICONS`."""

import math

from bdsim import blocks as stock
from bdsim.components import Block

from ....blocks import Backlash, Harmonics, LookupTable, Noise, Quantizer, RateLimit, Relay, Trace
from ....blocks.base.protocols import is_plain
from ..lettering import Label, icon


def _graph(*heights: float) -> list[tuple[float, float]]:
    """A line through evenly spaced points."""
    return [(2 * k / (len(heights) - 1) - 1, height) for k, height in enumerate(heights)]


_TURN = [k * math.pi / 12 for k in range(25)]
_WAVES: dict[str, list[tuple[float, float]]] = {
    "sine": _graph(*map(math.sin, _TURN)),
    "square": [(-1, -1), (-1, 1), (-0.33, 1), (-0.33, -1), (0.33, -1), (0.33, 1), (1, 1), (1, -1)],
    "triangle": [(-1, 0), (-0.5, 1), (0.5, -1), (1, 0)],
}
_AXES = [(-1, 1), (-1, -1), (1, -1)]
_XY_SCOPE = icon("XY scope", _AXES, [(0.1 + 0.7 * math.cos(a), 0.1 + 0.7 * math.sin(a + 0.5)) for a in _TURN])
_RELAY = icon("relay", [(-1, -1), (0.4, -1), (0.4, 1)], [(1, 1), (-0.4, 1), (-0.4, -1)])
_TABLE = icon("table", _AXES, [(-1, -1), (-0.5, 0.2), (0.2, 0.8), (1, 0.5)])

# Each icon has a name, and lines in the square −1 … 1.
_ICONS: dict[type[Block], Label] = {
    stock.Step: icon("step", [(-1, -1), (0, -1), (0, 1), (1, 1)]),
    stock.Ramp: icon("ramp", [(-1, -1), (-0.3, -1), (1, 1)]),
    stock.Piecewise: icon("steps", [(-1, -1), (-0.4, -1), (-0.4, 1), (0.3, 1), (0.3, 0), (1, 0)]),
    stock.Clip: icon("saturation", [(-1, -1), (-0.4, -1), (0.4, 1), (1, 1)]),
    stock.Deadband: icon("dead band", [(-1, -1), (-0.4, 0), (0.4, 0), (1, 1)]),
    stock.Sign: icon("sign", [(-1, -1), (0, -1), (0, 1), (1, 1)], [(-1, 0), (1, 0)]),
    stock.Hysteresis_S: _RELAY,
    stock.Interpolate: _TABLE,
    stock.Switch: icon("switch", [(-1, 0.8), (-0.4, 0.8), (0.4, 0), (1, 0)], [(-1, -0.8), (-0.4, -0.8)]),
    stock.Null: icon("unused", [(-1, 0), (0.4, 0)], [(0.4, -1), (0.4, 1)]),
    stock.Scope: icon(
        "scope", _AXES, _graph(*(0.3 - 1.3 * math.exp(-a / 2) * math.cos(2 * a) for a in _TURN))
    ),
    stock.ScopeXY: _XY_SCOPE,
    stock.ScopeXY1: _XY_SCOPE,
    Relay: _RELAY,
    LookupTable: _TABLE,
    Quantizer: icon(
        "quantizer",
        [(-1, -1), (-0.6, -1), (-0.6, -0.33), (0, -0.33), (0, 0.33), (0.6, 0.33), (0.6, 1), (1, 1)],
    ),
    Backlash: icon("backlash", [(-1, -1), (-0.2, -1), (1, 1), (0.2, 1), (-1, -1)], [(-0.4, 0), (0.4, 0)]),
    RateLimit: icon("rate limit", [(-1, -1), (-0.7, -1), (-0.2, 1), (0.2, 1), (0.7, -1), (1, -1)]),
    Harmonics: icon("periodic", _graph(*(math.sin(a) + 0.35 * math.sin(3 * a) for a in _TURN))),
    Noise: icon("noise", _graph(0, 0.6, -0.5, 1, -0.2, 0.3, -1, 0.5, -0.6, 0.2, 0)),
    Trace: icon("recording", _AXES, _graph(-0.2, 0.5, 0.1, 0.9, -0.3, 0.1, -0.5, 0.4)),
}


def icon_of(block: Block) -> Label | None:
    if isinstance(block, stock.WaveForm) and is_plain(block, stock.WaveForm) and block.wave in _WAVES:
        return icon(block.wave, _WAVES[block.wave])
    return next((plot for kind, plot in _ICONS.items() if is_plain(block, kind)), None)
