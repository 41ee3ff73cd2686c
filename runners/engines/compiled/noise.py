"""bdsim's sampled noise blocks, as a source of their draws and a law that holds them."""

from typing import Any

import numpy as np
from bdsim import blocks as stock
from bdsim.components import SourceBlock

from ....blocks.base.arrays import Array
from ....blocks.base.symbolic.equations import Equations, numbered
from ....diagrams.internals import clock_of, unwired_copy
from ...system import Law, Part, Source
from ...system.parts import Signals


class _Draws(SourceBlock):
    """Near each tick, what the block draws at that tick."""

    nout = 1

    def __init__(self, noise: Any) -> None:
        self._noise = unwired_copy(noise)
        self._noise.reset()  # with no seed it picks one, which every trial run then shares
        super().__init__()

    def signal(self, t: Array) -> Array:
        noise, offset = self._noise, getattr(clock_of(self._noise), "offset", 0.0)
        ticks, places = np.unique(np.round((t - offset) / noise.T), return_inverse=True)
        return np.array([noise.next(offset + tick * noise.T, None, None) for tick in ticks])[places]

    def output(self, t: float, u: Any, x: Any) -> list[Array]:
        return [self.signal(np.array([t]))[0]]


def noise_parts(part: Part, draws: Signals) -> tuple[Source, Law]:
    """`draws` are new signals, one for each state."""
    block, count = part.block, len(draws)
    u, x = numbered("u", 2 * count), numbered("x", count)
    outputs = [a + b if isinstance(block, stock.Anoise_S) else a * b for a, b in zip(u, x, strict=False)]
    states = {f"x{index}": value for index, value in enumerate(block.getstate0().tolist())}
    equations = Equations(2 * count, outputs, states, u[count:])
    law = part.recast(Law, equations, clock_of(block), inputs=part.inputs + draws)
    return Source(part.path, _Draws(block), (), draws), law
