"""Blocks without memory: the summing junction, the gain and the switch."""

from typing import Any

import numpy as np
from bdsim import blocks as stock

from .base.arguments import KeepsArguments
from .base.block import States, StaticBlock
from .base.checks import finite, non_negative


class Junction(KeepsArguments, stock.Sum):
    """A summing junction: out = ±in0 ± in1 ± …, one input for each sign. No state.

    :param signs: A string of `+` and `-`; ++ (default).

    ```pycon
    >>> Junction("+-").test_output(5.0, 3.0)
    [2.0]

    ```
    """

    _blockclass = "function"  # bdsim's discovery reads this from the source
    nin = 2  # what the editor starts with
    nout = 1

    def __init__(self, signs: str = "++", **blockargs: Any) -> None:
        if not isinstance(signs, str) or not signs or set(signs) - set("+-"):
            raise ValueError(f"`signs` must be a string of + and -, one for each input, not {signs!r}")
        super().__init__(signs, **blockargs)


class Gain(KeepsArguments, stock.Gain):
    """bdsim's gain, out = K·in, with a symbol for pictures. No state.

    It stays out of bdsim's block library, so `bd.GAIN` remains the stock block.

    :param K: A number or a matrix; 1 (default).
    :param symbol: How symbolic pictures show K, in matplotlib's mathtext without the dollar signs.

    ```pycon
    >>> Gain(-100.0, symbol=r"-\\gamma").test_output(0.5)
    [-50.0]

    ```
    """

    def __init__(self, K: Any = 1.0, symbol: str | None = None, **blockargs: Any) -> None:
        for value in np.array(K, dtype=object).ravel().tolist() or [K]:
            finite("K", value)
        self.symbol = symbol
        super().__init__(np.array(K, dtype=float) if np.ndim(K) else float(K), **blockargs)


class SwitchOn(StaticBlock):
    """Passes its input from a given time on, and zero before. No state; one solver restart.

    :param at: The time of switching on, s; 0 (default).

    ```pycon
    >>> [SwitchOn(at=2).test_output(5.0, t=t) for t in (1, 2)]
    [[0.0], [5.0]]

    ```
    """

    nin = 1
    nout = 1

    def __init__(self, at: float = 0.0, **blockargs: Any) -> None:
        self.at = non_negative("at", at)
        super().__init__(**blockargs)

    def start(self, simstate: Any) -> None:
        simstate.declare_event(self, self.at)

    def outputs(self, t: float, u: Any, x: States) -> list[float]:
        return [u[0] * (t >= self.at)]
