"""What the open loop L(iΩ) says: the stable delays and gains, and the sensitivity 1/(1 + L)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, elementwise

from ....blocks.base.arrays import Array, ComplexArray, Indices
from ..model.delay_model import DelayModel
from ..poles.counting import asymptotic_from, chain_abscissa
from ..poles.spectrum import spectrum
from ..poles.tracing import first_grid, trace
from .evaluation import response

Interval = tuple[float, float]
GAPS = 10  # the gaps between harmonics whose peak sensitivity is reported
HIGHEST_GAIN = 1000.0
_MOST_CROSSINGS = 100_000


@dataclass(frozen=True, eq=False)
class OpenLoop:
    """L(iΩ) without the delay at the break point, on a grid that resolves it and the closed loop."""

    model: DelayModel
    omega: Array
    values: ComplexArray

    @classmethod
    def of(cls, model: DelayModel, gain: float = 1.0) -> "OpenLoop":
        """Sample up to where χ is near its asymptote, even with `gain` times the gain."""
        opened, shift = model.varied(gain=0.0), 1e-6 * model.rate
        top = asymptotic_from(model.varied(gain=gain), 0.0)
        if delay := float(model.lags[model.break_port]):
            # The highest peak may lie within one more turn of the delay's phase.
            top += min(2 * np.pi / delay, 1000 / max(model.loop_lag, delay))
        top = max(top, GAPS * (model.omega or 0.0))

        def both(s: ComplexArray) -> ComplexArray:
            return np.column_stack([opened.log_characteristic(s), model.log_characteristic(s)])

        grid = trace(both, shift, first_grid(model, top, model.loop_lag, 400_000, turn=0.5), shift)[0]
        values = _undelayed(model, grid)
        return cls(model, grid[np.isfinite(values)], values[np.isfinite(values)])

    def delayed(self, omega: Array | None = None) -> ComplexArray:
        """L(iΩ), on the grid or at given frequencies."""
        omega, values = (self.omega, self.values) if omega is None else (omega, _undelayed(self.model, omega))
        with np.errstate(invalid="ignore"):
            return values * np.exp(-1j * omega * self.model.lags[self.model.break_port])

    def crossovers(self) -> tuple[Array, Indices]:
        """The frequencies at which |L| = 1, and +1 where it falls, −1 where it rises."""

        def excess(values: ComplexArray) -> Array:
            return 1 - 2 / (1 + np.abs(values))

        return _zeros(lambda omega: excess(_undelayed(self.model, omega)), self.omega, excess(self.values))

    def critical_gains(self) -> Array:
        """The factors on the gain that put a pole on the axis."""

        def sine(values: ComplexArray) -> Array:
            return np.sin(np.angle(values))

        turning = _zeros(lambda omega: sine(self.delayed(omega)), self.omega[1:], sine(self.delayed()[1:]))[0]
        values = self.delayed(np.append(turning, 0.0))
        # The sine also changes sign at the poles and zeros of L, which give no finite gain.
        real = (values.real < -1e-7) & (values.real > -1e7) & (np.abs(sine(values)) < 1e-4)
        return -1 / values.real[real]

    def sensitivity_peaks(self) -> tuple[Array, Array]:
        """Frequencies that include every local maximum of |1/(1 + L)|, and its values there."""
        edges = (self.model.omega or 0.0) * np.arange(GAPS + 1, dtype=float)
        dips = _minima(lambda omega: np.abs(1 + self.delayed(omega)), self.omega, np.abs(1 + self.delayed()))
        extra = np.concatenate([dips, edges])
        distances = np.abs(1 + np.concatenate([self.delayed(), self.delayed(extra)]))
        with np.errstate(divide="ignore"):
            return np.concatenate([self.omega, extra]), np.nan_to_num(1 / distances, posinf=np.inf)

    def far_sensitivity(self) -> float:
        """The largest |1/(1 + L)| at high frequency: one, unless the loop has a path with no state in it."""
        if self.model.lags[self.model.break_port]:
            return 1 / (1 - 1 / _chain_gain(self.model))
        return 1.0


def _undelayed(model: DelayModel, omega: Array) -> ComplexArray:
    return -response(model.varied(gain=0.0), 1j * np.ravel(omega)).reshape(np.shape(omega))


def _minima(function: Callable[[Array], Array], grid: Array, values: Array, below: float = np.inf) -> Array:
    """The local minima of a sampled function that lie below a level, by Chandrupatla's method."""
    middle = values[1:-1]
    dips = np.flatnonzero((middle < values[:-2]) & (middle < values[2:]) & (middle < below)) + 1
    if not len(dips):
        return np.zeros(0)
    bracket = grid[dips - 1], grid[dips], grid[dips + 1]
    found = elementwise.find_minimum(function, bracket, tolerances={"frtol": 1e-10}, maxiter=40).x
    return found[np.isfinite(found)]


def _zeros(function: Callable[[Array], Array], grid: Array, values: Array) -> tuple[Array, Indices]:
    """Where a function within ±1 changes sign, and the sign before.

    Extremes near zero are polished first, since a pair of crossings can hide between two points.
    """

    def grazing(sign: int) -> Array:
        return _minima(
            lambda x: sign * function(x), grid, np.where(sign * values > 0, sign * values, -1), 0.2
        )

    extra = np.append(grazing(1), grazing(-1))
    grid, order = np.unique(np.append(grid, extra), return_index=True)
    positive = np.append(values, function(extra))[order] > 0
    left = np.flatnonzero(positive[:-1] != positive[1:])
    if not len(left):
        return np.zeros(0), np.zeros(0, int)
    found = elementwise.find_root(
        function, (grid[left], grid[left + 1]), tolerances={"xrtol": 1e-12}, maxiter=25
    )
    return np.where(np.isfinite(found.x), found.x, grid[left]), np.where(positive[left], 1, -1)


def stable_delays(
    model: DelayModel, omega: Array, directions: Indices, stable_now: bool
) -> tuple[Interval, ...]:
    """Every interval of the delay at the break point over which the loop is stable, s, from the `crossovers`.

    A pair of poles crosses the axis only at a crossover, once in each of its periods: to the right where
    |L| falls, to the left where it rises. That gives the number of unstable poles up to a constant. Only
    the intervals where it is least can be stable, and one test decides for them all.
    """
    first = np.angle(-_undelayed(model, omega)) % (2 * np.pi) / omega
    drift = float(directions @ omega) / (2 * np.pi)
    # Past this horizon the crossings to the right outnumber the others for good.
    horizon = 0.0
    if len(omega):
        horizon = min((len(omega) + 1) / max(drift, 1e-300), 2 * np.pi * _MOST_CROSSINGS / omega.sum())
        horizon += 2 * np.pi / omega.max()
    series = [np.arange(start, horizon, 2 * np.pi / w) for start, w in zip(first, omega, strict=True)]
    delays = np.concatenate([np.zeros(0), *series])
    order = np.argsort(delays)
    counts = np.append(0, np.cumsum(np.repeat(directions, [len(each) for each in series])[order]))
    edges = [0.0, *delays[order].tolist(), horizon or math.inf]
    least = [
        (edges[i], edges[i + 1]) for i in np.flatnonzero(counts == counts.min()) if edges[i] < edges[i + 1]
    ]
    if not least:
        return ()
    now = float(model.lags[model.break_port])
    if stable_now and any(low <= now <= high for low, high in least):
        return tuple(least)
    low, high = least[0]
    return tuple(least) if spectrum(model.varied((low + high) / 2 if high < math.inf else now)).stable else ()


def gain_range(model: DelayModel) -> tuple[Interval, OpenLoop]:
    """The factors on a stable loop's gain that keep it stable, and the open loop that showed them."""
    limit = _chain_gain(model)
    # A higher gain needs a wider band of frequencies, so both grow until a critical gain is inside.
    gain = 4.0
    while True:
        loop = OpenLoop.of(model, min(gain, 1 + 0.9 * (limit - 1)))
        critical = loop.critical_gains()
        high = min(critical[critical > 1].min(initial=math.inf), limit)
        if high <= gain or gain >= HIGHEST_GAIN:
            return (
                float(critical[critical < 1].max(initial=0.0)),
                float(high if high <= gain else math.inf),
            ), loop
        gain = min(8 * gain, high, HIGHEST_GAIN)


def _chain_gain(model: DelayModel) -> float:
    """The gain at which a neutral chain of poles reaches the axis."""

    def abscissa(gain: float) -> float:
        return float(np.clip(chain_abscissa(model.varied(gain=gain)) / model.rate, -1, 1))

    return math.inf if abscissa(HIGHEST_GAIN) < 0 else brentq(abscissa, 1.0, HIGHEST_GAIN, xtol=1e-12)
