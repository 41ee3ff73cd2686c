"""The transport delay."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .base.arrays import Array
from .base.checks import non_negative
from .base.history import HistoryBlock, Line


class Delay(HistoryBlock):
    """A true transport delay: out(t) = in(t − τ), for a scalar or a vector.

    The history is fitted to the solver's accepted steps, so its accuracy follows the solver's and not the
    output grid's. Jumps arrive on time, and only the recent past is kept. The block holds one idle state,
    which makes bdsim integrate a diagram that has no other. Recording costs twelve evaluations
    of the diagram for each piece fitted.

    Args:
        tau: The delay, s. Zero makes the block a wire.
        history: The input before t = 0: a number, a vector, or a function of the (negative) time.
        symbol: How symbolic pictures show τ, in mathtext.

    Examples:
        >>> Delay(2.0, history=lambda t: 3 * t).test_output(0.0, t=0.0)
        [-6.0]
    """

    nin = 1
    nout = 1

    def __init__(
        self,
        tau: float,
        history: ArrayLike | Callable[[float], ArrayLike] = 0.0,
        symbol: str = r"\tau",
        **blockargs: Any,
    ) -> None:
        self.tau = non_negative("tau", tau)
        self.history = history
        self.symbol = symbol
        start = np.asarray(history(-self.tau) if callable(history) else history)
        if start.ndim > 1 or not start.size or start.dtype.kind not in "biuf" or not np.isfinite(start).all():
            raise ValueError(f"`history` must give a finite number or vector, not {start.tolist()!r}")
        self._width: int | None = None if start.size == 1 else start.size
        self.reset()
        super().__init__(nstates=1, feedthrough=self.tau == 0, **blockargs)

    def past(self, t: float) -> Any:
        """The input at a time before zero."""
        value = np.asarray(self.history(t) if callable(self.history) else self.history, dtype=float)
        return value.item() if (self._width or 1) == 1 else value + np.zeros(self._width or 1)

    def reset(self) -> None:
        self.line = Line(self.tau, self.past)

    def compile(self) -> None:
        super().compile()
        self.reset()
        if self.tau == 0 and (loop := _instant_loop(self)):
            raise ValueError(
                f"{self.name} has zero delay, which makes the loop {' -> '.join(loop)} algebraic; "
                "give it a delay above zero, or put a block with a state in the loop"
            )

    def output(self, t: float, u: Any, x: Any) -> list[Any]:
        if self.tau == 0:
            return [u[0]]
        if self._width is None:
            # bdsim fixes a port's shape at the first evaluation, before it has evaluated this block's input.
            self._width = 1
            self._width = _input_width(self)
        return [self.line.delayed(t)]

    def deriv(self, t: float, u: Any, x: Array) -> Array:
        return np.zeros(1)


def _passes_at_once(block: Any) -> bool:
    return block.feedthrough if block.hasstate else block.blockclass == "function"


def _instant_loop(delay: Delay) -> list[str]:
    """The names along a loop through `delay` that has no lag in it, if there is one."""
    wires = delay.bd.wirelist
    paths: list[list[Any]] = [[delay]]
    seen = set()
    while paths:
        path = paths.pop()
        for block in (wire.end.block for wire in wires if wire.start.block is path[-1]):
            if block is delay:
                return [str(member.name) for member in [*path, delay]]
            if block not in seen and _passes_at_once(block):
                seen.add(block)
                paths.append([*path, block])
    return []


def _input_width(delay: Delay) -> int:
    """The size of the delay's input at t = 0, found by evaluating the blocks that feed it."""
    known: dict[Any, list[Any]] = {}

    def value(plug: Any) -> Any:
        block = plug.block
        if block not in known:
            inputs = [value(source) for source in block.inports] if _passes_at_once(block) else []
            known[block] = block.output(0.0, inputs, block.getstate0() if block.hasstate else None)
        return known[block][plug.port]

    try:
        return int(np.size(value(delay.inports[0])))
    except Exception:  # unwired, or a loop of vectors that needs a vector `history`; bdsim reports that
        return 1
