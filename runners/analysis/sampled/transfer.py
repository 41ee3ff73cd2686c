"""A sampled loop's open loop, as `FrequencyResponse` and the Nyquist verdict take it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.base.arrays import Array, ComplexArray
from ..poles.tracing import first_grid, from_zero_phase, trace
from .model import SampledModel


@dataclass(frozen=True, eq=False)
class SampledTransfer:
    """As `Transfer`. `model` has its loop opened."""

    model: SampledModel

    @property
    def top(self) -> float:
        return self.model.nyquist

    def __call__(self, s: ArrayLike) -> ComplexArray:
        return self.model.open_loop(s)

    def contour(self, omega: Array, shift: float) -> tuple[Array, ComplexArray]:
        def logs(s: ComplexArray) -> ComplexArray:
            # The ratio of determinants cannot resolve a smaller L.
            return np.column_stack([np.log(self(s) + 1e-12), self.model.log_characteristic(s)])

        grid = first_grid(self.model, max(omega.max(), self.model.rate), self.model.loop_lag)
        grid, values = trace(logs, shift, np.concatenate([grid, omega]), shift / 2)
        return grid, from_zero_phase(values[:, 0])
