"""The state-space form of each linear block: its own `state_space()`, or that of a stock bdsim block."""

from typing import Any

import numpy as np
from bdsim import blocks as stock

from ...blocks import Delay, StateSpace
from ...blocks.base.protocols import is_plain, own_behaviour

Widths = list[int]
Form = tuple[StateSpace, Widths]


def describe(block: Any, widths: Widths) -> Form | None:
    """The block's state space and the widths of its outputs, or None if it is not linear and continuous.

    `widths` are the sizes of the signals at its inputs; a vector takes one channel for each entry.
    """
    if own_behaviour(block, "state_space"):
        form = block.state_space()
        return form, [1] * block.nout if block.nout > 1 else [len(form.C)]
    if isinstance(block, Delay):
        return _static(np.eye(widths[0])) if block.tau == 0 else None
    for kind, build in _STOCK.items():
        if is_plain(block, kind):
            return build(block, widths)
    return None


def matrices(block: Any) -> StateSpace:
    """A, B, C and D of a stock `LTI_SS`, continuous or sampled."""
    a, b, c = (np.asarray(matrix, dtype=float) for matrix in (block.A, block.B, block.C))
    return StateSpace(a, b, c, np.zeros((len(c), b.shape[1])) if block.D is None else block.D)


def _static(matrix: Any) -> Form:
    form = StateSpace.static(matrix)
    return form, [len(form.D)]


def _spread(rows: int, width: int) -> Any:
    """How NumPy broadcasts a signal of `width` to `rows` entries."""
    return np.ones((rows, 1)) if width == 1 else np.eye(rows, width)


def _sum(block: Any, widths: Widths) -> Form | None:
    if set(block.mode or "") - {"r"}:
        return None
    signs = [1.0 if sign == "+" else -1.0 for sign in block.signs]
    if max(widths) == 1:
        return _static(signs)
    return _static(np.hstack([s * _spread(max(widths), w) for s, w in zip(signs, widths, strict=True)]))


def _gain(block: Any, widths: Widths) -> Form:
    gain = np.asarray(block.K, dtype=float)
    if gain.ndim == 0:
        return _static(gain * np.eye(widths[0]))
    if widths[0] == 1:
        return _static(gain.reshape(-1, 1))
    return _static(gain if block.premul else gain.T)


def _integrator(block: Any, widths: Widths) -> Form | None:
    if block.enable or block.min is not None or block.max is not None:
        return None
    identity = np.eye(block.nstates)
    return StateSpace(0 * identity, block.gain * identity, identity, 0 * identity), [block.nstates]


def _index(block: Any, widths: Widths) -> Form:
    # The input's width may not be known yet, so a row past its end is left empty.
    rows = np.eye(widths[0])
    if isinstance(block.index, slice):
        return _static(rows[block.index] if len(rows[block.index]) else 0 * rows[:1])
    return _static([rows[i] if -len(rows) <= i < len(rows) else 0 * rows[0] for i in np.ravel(block.index)])


_STOCK: dict[Any, Any] = {
    stock.Sum: _sum,
    stock.Gain: _gain,
    stock.Integrator: _integrator,
    stock.LTI_SS: lambda block, widths: (matrices(block), [len(block.C)]),
    stock.Mux: lambda block, widths: _static(np.eye(sum(widths))),
    stock.DeMux: lambda block, widths: (StateSpace.static(np.eye(block.nout)), [1] * block.nout),
    stock.Index: _index,
    stock.Slice1: _index,
}
