"""What an open loop L(iΩ) says: crossovers, critical gains, phase margin and the sensitivity 1/(1 + L).

A loop that is opened at a vector has a matrix L. Each of its eigenvalues is then a Nyquist curve of its own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import elementwise

from ....blocks.base.arrays import Array, ComplexArray, Indices, Mask
from .loci import Loci

GAPS = 10  # the gaps between harmonics whose peak sensitivity is reported


class Crossovers(NamedTuple):
    """Where |L| = 1.

    Attributes:
        omega: The frequencies, rising.
        directions: +1 where |L| falls, −1 where it rises.
        lags: The further phase lag, within ±π, that would put L on −1.
    """

    omega: Array
    directions: Indices
    lags: Array

    @property
    def phase_margin(self) -> float:
        """The smallest of `lags`, in degrees; infinite if there is none."""
        return math.degrees(min(self.lags, key=abs, default=math.inf))


class Sensitivity(NamedTuple):
    """The peak of |1/(1 + L)|, its frequency, and the peak in each of the first gaps between harmonics."""

    peak: float
    omega: float
    amplification: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class OpenLoop:
    """L(iΩ) with its delay.

    Attributes:
        function: From a row of frequencies to a square matrix for each.
        grid: Frequencies that resolve the open and the closed loop.
        real_at: The frequencies at which L is real by symmetry: zero, and a sampled loop's Nyquist frequency.
        rate: A typical speed, rad/s.
    """

    function: Callable[[Array], ComplexArray]
    grid: Array
    real_at: tuple[float, ...]
    rate: float

    @cached_property
    def _samples(self) -> tuple[Array, ComplexArray]:
        values = self.function(self.grid)
        finite = np.isfinite(values).all(axis=(1, 2))
        return self.grid[finite], values[finite]

    @cached_property
    def _loci(self) -> Loci:
        return Loci(self.function, *self._samples)

    def crossovers(self) -> Crossovers:
        def excess(values: ComplexArray) -> Array:
            # It has the sign of |L| − 1, but stays finite at a pole.
            return 1 - 2 / (1 + np.abs(values))

        omega, directions, values = self._roots(excess)
        # If |L(0)| = 1, rounding makes crossovers near zero. No finite delay turns the phase there.
        kept = omega > 1e-6 * self.rate
        if np.abs(excess(self._loci.at(np.zeros(1)))).min() > 1e-12:
            kept = omega > 0
        return Crossovers(omega[kept], directions[kept], np.angle(-values[kept]))

    def gain_range(self) -> tuple[float, float]:
        """The factors on the gain, next below and above one, that put a pole on the axis."""

        def sine(values: ComplexArray) -> Array:
            return np.sin(np.angle(values))

        # A long delay crosses the negative real axis thousands of times. Only the outermost crossings count.
        loci = self._loci.values
        sizes, left = np.abs(loci), loci.real < 0
        crossing = left[1:] & left[:-1] & (loci.imag[1:] * loci.imag[:-1] < 0) & (sizes[1:] < 0.5)
        least = 0.2 * np.minimum(sizes[1:], sizes[:-1])[crossing].max(initial=0.0)
        # Search only where |L| is over a fifth of the largest such crossing, and its phase is past ±45°.
        wanted = (sizes > least) & (loci.real < 0.7 * sizes)
        values = np.append(self._roots(sine, wanted)[2], self._loci.at(np.array(self.real_at)))
        # The sine also changes sign at the poles and zeros of L, which give no finite gain.
        gains = -1 / values.real[(values.real < -1e-7) & (values.real > -1e7) & (np.abs(sine(values)) < 1e-4)]
        return float(gains[gains < 1].max(initial=0.0)), float(gains[gains > 1].min(initial=math.inf))

    def sensitivity(self, fundamental: float | None, far: float = 0.0) -> Sensitivity:
        """The peaks of the sensitivity; `far` is its limit at high frequency."""
        grid, values = self._samples
        edges = (fundamental or 0.0) * np.arange(GAPS + 1, dtype=float)
        dips = _minima(lambda omega: _distance(self._at(omega)), grid, _distance(values))
        extra = np.append(dips, edges[(edges >= self.grid[0]) & (edges <= self.grid[-1])])
        omega = np.append(grid, extra)
        with np.errstate(divide="ignore"):
            size = np.nan_to_num(1 / np.append(_distance(values), _distance(self._at(extra))), posinf=np.inf)
        gaps = [np.abs(omega / fundamental - j - 0.5) <= 0.5 + 1e-12 for j in range(GAPS) if fundamental]
        amplification = tuple(float(size[gap].max()) if gap.any() else math.nan for gap in gaps)
        if size.max() < far:
            return Sensitivity(far, math.inf, amplification)
        return Sensitivity(float(size.max()), float(omega[size.argmax()]), amplification)

    def _at(self, omega: Array) -> ComplexArray:
        values = self.function(np.ravel(omega))
        return values.reshape(*np.shape(omega), *values.shape[1:])

    def _roots(
        self, measure: Callable[[ComplexArray], Array], wanted: Mask | None = None
    ) -> tuple[Array, Indices, ComplexArray]:
        """Where the measure of an eigenvalue changes sign, the sign before, and that eigenvalue.

        Only the intervals beside `wanted` points of each locus are searched.
        """
        loci, found = self._loci, []
        wanted = np.ones(loci.values.shape, bool) if wanted is None else wanted
        for index, column in enumerate(measure(loci.values).T):

            def measured(omega: Array, index: int = index) -> Array:
                return measure(loci.at(omega)[..., index])

            omega, signs = _sign_changes(measured, loci.grid, column, wanted[:, index])
            found.append((omega, signs, loci.at(omega)[:, index]))
        omega, signs, values = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(omega)
        return omega[order], signs[order], values[order]


def _distance(matrices: ComplexArray) -> Array:
    """How far L is from −1: the least singular value of I + L."""
    if matrices.shape[-1] == 1:
        return np.abs(1 + matrices[..., 0, 0])
    finite = np.asarray(np.isfinite(matrices).all(axis=(-2, -1)))
    differences = np.eye(matrices.shape[-1]) + np.where(finite[..., None, None], matrices, 0)
    return np.where(finite, np.linalg.svd(differences, compute_uv=False)[..., -1], np.inf)


def _minima(function: Callable[[Array], Array], grid: Array, values: Array, below: float = np.inf) -> Array:
    """The local minima of a sampled function that lie below a level, by Chandrupatla's method."""
    middle = values[1:-1]
    dips = np.flatnonzero((middle < values[:-2]) & (middle < values[2:]) & (middle < below)) + 1
    if not len(dips):
        return np.zeros(0)
    bracket = grid[dips - 1], grid[dips], grid[dips + 1]
    found = elementwise.find_minimum(function, bracket, tolerances={"frtol": 1e-10}, maxiter=40).x
    return found[np.isfinite(found)]


def _sign_changes(
    function: Callable[[Array], Array], grid: Array, values: Array, wanted: Mask
) -> tuple[Array, Indices]:
    """Where a function within ±1 changes sign, by Chandrupatla's method, and the sign before.

    Extremes near zero are polished first, since a pair of crossings can hide between two points.
    """

    def grazing(sign: int) -> Array:
        same_side = np.where((sign * values > 0) & wanted, sign * values, -1)
        return _minima(lambda omega: sign * function(omega), grid, same_side, 0.2)

    extra = np.append(grazing(1), grazing(-1))
    grid, order = np.unique(np.append(grid, extra), return_index=True)
    positive = np.append(values, function(extra))[order] > 0
    wanted = np.append(wanted, np.ones(len(extra), bool))[order]
    left = np.flatnonzero((positive[:-1] != positive[1:]) & (wanted[:-1] | wanted[1:]))
    if not len(left):
        return np.zeros(0), np.zeros(0, int)
    bracket = grid[left], grid[left + 1]
    found = elementwise.find_root(function, bracket, tolerances={"xrtol": 1e-12}, maxiter=25)
    return np.where(np.isfinite(found.x), found.x, grid[left]), np.where(positive[left], 1, -1)
