"""A delay's input before t = 0, as the polynomials of the steps that it fills."""

import numpy as np

from ....blocks import Delay
from ....blocks.base.arrays import Array
from .polynomials import NODES, PROJECTION, TERMS, WIDTH, basis


def past_steps(block: Delay, count: int, step: float) -> Array:
    """The polynomials of the `count` steps before t = 0: for each channel, a row for each step."""
    if not callable(block.history):
        return np.reshape(block.history, (-1, 1, 1)) * np.array([1.0, *[0.0] * (TERMS - 1), 1.0])
    times = (np.arange(-count, 0)[:, None] + np.append(NODES, 0.0)) * step
    # The oldest step may start before the history does; keep its nodes within it, and extend the polynomial.
    start = max(times[0, -1], -block.tau)
    inside = (start - times[0, -1]) / step
    times[0] = start + (times[0] - times[0, -1]) * (1 - inside)
    values = np.array([np.ravel(block.history(t)) for t in times.ravel().tolist()], dtype=float)
    values = values.T.reshape(-1, count, WIDTH)
    values[:, :, :TERMS] = values[:, :, :TERMS] @ PROJECTION.T
    if inside > 0.9:
        values[:, 0, 2:TERMS] = 0.0  # too short a piece to tell curvature from rounding
    values[:, 0, :TERMS] = values[:, 0, :TERMS] @ _widened(inside).T
    return values


def _widened(inside: float) -> Array:
    """Takes a polynomial on the step's part from `inside` on to the same polynomial on the whole step."""
    return PROJECTION @ basis((NODES - inside) / (1 - inside))
