"""The rightmost poles of a sampled loop, as s = ln z/h with Im s from zero to the Nyquist frequency."""

import math

import numpy as np

from ....blocks.base.arrays import Array, ComplexArray
from ..poles.roots import UNDAMPED, with_zeros_near
from .model import SampledModel


class SampledSearch:
    """A `PoleSearch`. χ repeats along the imaginary axis, so zeros are folded into one strip."""

    def __init__(self, model: SampledModel) -> None:
        self.model, self.chain = model, -math.inf

    def seeds(self) -> ComplexArray:
        """The poles of the blocks alone, and points round the unit circle."""
        model = self.model
        low = np.minimum(np.geomspace(0.1 * model.rate, 10 * model.rate, 6), model.nyquist)
        return np.concatenate(
            [model.eigenvalues[model.eigenvalues.imag >= 0], 1j * low, [0, 1j * model.nyquist]]
        )

    def located(self, known: ComplexArray, seeds: ComplexArray) -> ComplexArray:
        top = self.model.nyquist
        zeros = with_zeros_near(self.model, known, seeds)
        if (zeros.imag > top * (1 + 1e-9)).any():
            folded = zeros.real + 1j * np.abs((zeros.imag + top) % (2 * top) - top)
            zeros = with_zeros_near(self.model, folded, np.zeros(0, complex))
        zeros.imag[np.abs(zeros.imag - top) < 1e-9 * top] = top
        return zeros[zeros.imag <= top]

    def count(self, line: float, most: int) -> tuple[int, Array, ComplexArray]:
        return self.model.count_right_of(line)

    def number_right(self, zeros: ComplexArray, line: float) -> int:
        """A zero at the Nyquist frequency is a negative real z, and has no conjugate."""
        heights = zeros[zeros.real > line].imag
        return len(heights) + int(np.count_nonzero((heights > 0) & (heights < self.model.nyquist)))

    def split_hidden(self, zeros: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        hidden = (np.abs(zeros.real) < UNDAMPED * self.model.scale(zeros)) & self.model.hides_modes
        return zeros[~hidden], np.asarray(1j * zeros[hidden].imag + 0.0, complex)
