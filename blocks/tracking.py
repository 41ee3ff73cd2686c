"""Blocks for a speed that drifts: an oscillator that follows a speed, and an estimate of that speed."""

from typing import Any

import numpy as np
from bdsim.components import ContinuousBlock

from .base.arrays import Array
from .base.checks import finite, positive, whole
from .base.protocols import Kernel
from .oscillators import ALPHA, BETA, MAX_HARMONICS, oscillator_couplings

SPEED_RANGE = 0.2
_START_UP_WEIGHT = 10.0
_AVERAGING = 0.2  # in units of ω


class TrackingHj(ContinuousBlock):
    """`Hj` with the speed Ω as an input: a' = Ω(α_j·y − j·b) and b' = Ω(β_j·y + j·a).

    The inputs are y and Ω in rad/s; the outputs are a and b. Costs two states.

    Args:
        j: The harmonic.
        alpha: The coupling α, in units of the speed.
        beta: The coupling β, in units of the speed.
        couplings: This oscillator's own (α_j, β_j), in place of `alpha` and `beta`.

    Examples:
        >>> TrackingHj(2).test_deriv(1.0, 3.0, x=np.zeros(2))
        array([0.6, 0.3])
    """

    nin = 2
    nout = 2

    def __init__(
        self,
        j: int = 1,
        alpha: float = ALPHA,
        beta: float = BETA,
        couplings: tuple[float, float] | None = None,
        **blockargs: Any,
    ) -> None:
        self.j = whole("j", j, 1, MAX_HARMONICS)
        self.couplings = oscillator_couplings(self.j, alpha, beta, couplings)
        self.symbol = rf"H_{{{self.j}}}(\Omega)"
        blockargs.setdefault("inames", ["y", "Omega"])
        super().__init__(nstates=2, **blockargs)

    def output(self, t: float, u: Any, x: Array) -> list[float]:
        return x.tolist()

    def deriv(self, t: float, u: Any, x: Array) -> Array:
        written = np.empty(4)
        _oscillate(t, u, x, (self.j, *self.couplings), written)
        return written[2:]

    def kernel(self) -> Kernel:
        return Kernel(_oscillate, np.array([self.j, *self.couplings]))


def _oscillate(t: float, u: Any, x: Any, p: Any, y: Any) -> None:
    y[0], y[1] = x[0], x[1]
    y[2] = u[1] * (p[1] * u[0] - p[0] * x[1])
    y[3] = u[1] * (p[2] * u[0] + p[0] * x[0])


class SpeedEstimator(ContinuousBlock):
    """The speed at which a `TrackingHj` needs no pull from its input: a second-order frequency-locked loop.

    The inputs are that oscillator's y, a and b; the output is Ω in rad/s. The input turns the oscillator
    by Im((α_j + iβ_j)·y / (a + ib)), which is integrated twice, so a steady ramp leaves no error. The
    estimate is pulled back once it is 20% from `omega`. Costs three states.

    Args:
        omega: The speed to start from, rad/s.
        oscillator: The oscillator that is watched.
        rate: How fast the estimate follows, in units of `omega`; well below the loop's own decay rate.

    Examples:
        >>> SpeedEstimator(2.0, TrackingHj(1)).output(0.0, [], np.array([0.01, 0.0, 0.0]))
        [2.02]
    """

    nin = 3
    nout = 1
    symbol = r"\hat{\Omega}"
    findings = (0,)

    def __init__(self, omega: float, oscillator: TrackingHj, rate: float = 0.04, **blockargs: Any) -> None:
        self.omega = positive("omega", omega)
        pull = [coupling / oscillator.j for coupling in oscillator.couplings]
        self._settings = np.array([self.omega, finite("rate", rate), *pull])
        blockargs.setdefault("inames", ["y", "a", "b"])
        super().__init__(nstates=3, **blockargs)

    def output(self, t: float, u: Any, x: Array) -> list[float]:
        return [self.omega * (1 + x.item(0))]

    def deriv(self, t: float, u: Any, x: Array) -> Array:
        written = np.empty(4)
        _estimate(t, u, x, self._settings, written)
        return written[1:]

    def kernel(self) -> Kernel:
        return Kernel(_estimate, self._settings)


def _estimate(t: float, u: Any, x: Any, p: Any, y: Any) -> None:
    omega, rate, error, a, b = p[0], p[1], u[0], u[1], u[2]
    # While the error is large the oscillator is still filling, and its turning says nothing of the speed.
    # The error's mean square says so; its present value would beat with the harmonics that are left in it.
    size = a * a + b * b + _START_UP_WEIGHT * abs(x[2])
    slip = error * (p[3] * a - p[2] * b) / size if size > 0 else 0.0
    excess = x[0] - min(max(x[0], -SPEED_RANGE), SPEED_RANGE)
    y[0] = omega * (1 + x[0])
    y[1] = omega * (rate * slip + x[1] - excess)
    y[2] = omega * rate * (rate * slip / 3 - excess)
    y[3] = omega * _AVERAGING * (error * error - x[2])
