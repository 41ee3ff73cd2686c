"""Kernels for bdsim's own nonlinear blocks, on scalars."""

from typing import Any

import numpy as np
from bdsim import blocks as stock

from ....blocks import Kernel
from ....blocks.base.protocols import is_plain


def _product(t: float, u: Any, x: Any, p: Any, y: Any) -> None:
    y[0] = 1.0
    for port in range(int(p[0])):
        y[0] = y[0] * u[port] if p[port + 1] > 0 else y[0] / u[port]


def _power(t: float, u: Any, x: Any, p: Any, y: Any) -> None:
    y[0] = u[0] ** p[0]


def _relay(t: float, u: Any, x: Any, p: Any, y: Any) -> None:
    if u[0] >= p[0]:
        x[0] = p[2]
    elif u[0] <= p[1]:
        x[0] = p[3]
    y[0] = x[0]


def stock_kernel(block: Any) -> Kernel | None:
    if is_plain(block, stock.Prod):
        return Kernel(_product, np.array([len(block.ops), *(op == "*" for op in block.ops)], dtype=float))
    if is_plain(block, stock.Pow):
        return Kernel(_power, np.array([block.p], dtype=float))
    if is_plain(block, stock.Hysteresis_S) and block.ndstates == 1:
        levels = [block.switch_on, block.switch_off, block.output_on, block.output_off]
        return Kernel(_relay, np.hstack(levels).astype(float))
    return None
