"""SciPy's LSODA, made safe for zero crossings."""

from typing import Any

import numpy as np
from scipy import integrate

from ....blocks.base.arrays import Array


class PinnedLSODA(integrate.LSODA):
    """LSODA whose interpolant passes through both ends of a step.

    Its own misses the start by a rounding error. A signal that rests on a threshold then has one sign in the
    step and the other in the interpolant, and SciPy's search for the crossing fails.
    """

    def _step_impl(self) -> tuple[bool, str | None]:
        self._start = self.y.copy()
        return super()._step_impl()

    def _dense_output_impl(self) -> integrate.DenseOutput:
        return _Pinned(super()._dense_output_impl(), self._start, self.y.copy())


class _Pinned(integrate.DenseOutput):
    def __init__(self, inner: integrate.DenseOutput, start: Array, end: Array) -> None:
        super().__init__(inner.t_old, inner.t)
        self._inner, self._ends = inner, {inner.t_old: start, inner.t: end}

    def _call_impl(self, t: Any) -> Array:
        return self._ends[float(t)].copy() if not np.ndim(t) and float(t) in self._ends else self._inner(t)
