"""A measured response between its points, and how far it can be trusted there."""

import numpy as np
from scipy.interpolate import CubicSpline

from ...blocks.base.arrays import Array, ComplexArray, Mask

_SHARPEST_Q = 500  # of a resonance that may hide between two points


class Interpolant:
    """A cubic spline through the response with its delay taken out, since a delay turns the phase fastest.

    Outside the data its value is zero, and its uncertainty is the gain at the nearer end.

    Attributes:
        delay: The slope that most of the phase has, s.
        phase: The unwrapped phase at the points.
    """

    def __init__(self, omega: Array, values: ComplexArray, standard_error: Array | None) -> None:
        self._omega, self.delay = omega, bulk_delay(omega, values)
        smooth = np.asarray(values * np.exp(1j * omega * self.delay), complex)
        self.phase = np.unwrap(np.angle(smooth)) - omega * self.delay
        self._spline = CubicSpline(omega, smooth)
        noise = np.zeros(len(omega)) if standard_error is None else standard_error
        errors = np.maximum(_spline_errors(omega, smooth), 2 * noise)
        inside = np.maximum(np.maximum(errors[:-1], errors[1:]), _hidden_peaks(omega, smooth, noise))
        sizes = np.abs(values)
        self._radii = np.concatenate([[sizes[:2].max()], inside, [sizes[-2:].max()]])

    def covers(self, omega: Array) -> Mask:
        return (omega >= self._omega[0]) & (omega <= self._omega[-1])

    def __call__(self, omega: Array) -> ComplexArray:
        inside = np.clip(omega, self._omega[0], self._omega[-1])
        return self._spline(inside) * np.exp(-1j * omega * self.delay) * self.covers(omega)

    def uncertainty(self, omega: Array) -> Array:
        """How far the true response may lie from the spline."""
        return self._radii[np.searchsorted(self._omega, omega) + (omega == self._omega[0])]


def bulk_delay(omega: Array, values: ComplexArray) -> float:
    """The delay that leaves the least change of phase between neighbours. It need not be the dead time."""
    kept = slice(None, None, 1 + len(omega) // 2000)
    widths, steps = np.diff(omega)[kept], np.angle(values[1:] * values[:-1].conj())[kept]

    def left(delays: Array) -> Array:
        return (steps + widths * delays[:, None] + np.pi) % (2 * np.pi) - np.pi

    # On a logarithmic grid only the low points show the slope; the high ones are whole turns apart.
    candidates = np.append(0.0, np.quantile(-steps / widths, np.linspace(0, 1, 101)))
    for _ in range(3):
        candidates = np.maximum(candidates - np.median(left(candidates) / widths, axis=1), 0.0)
        polished = np.maximum(candidates - left(candidates) @ widths / (widths @ widths), 0.0)
        candidates = np.unique(np.append(candidates, polished))
    costs = np.abs(left(candidates)).sum(axis=1)
    # On an even grid, delays that differ by whole turns a step fit alike; the shortest is taken.
    return float(candidates[np.argmax(costs <= 1.01 * costs.min() + 1e-9)])


def _spline_errors(omega: Array, values: ComplexArray) -> Array:
    """Cross-validation: half the error of a spline through every second point, at the points between."""
    errors = np.zeros(len(omega))
    for first in (0, 1):
        spline = CubicSpline(omega[first::2], values[first::2])
        errors[1 - first :: 2] = np.abs(spline(omega[1 - first :: 2]) - values[1 - first :: 2]) / 2
    errors[[0, -1]] = errors[[1, -2]]  # the ends were extrapolated
    return errors


def _hidden_peaks(omega: Array, values: ComplexArray, noise: Array) -> Array:
    """For each interval whose phase jumps by over 90°, the height of a resonance that could cause that."""
    sizes, jumps = np.abs(values), np.abs(np.angle(values[1:] * values[:-1].conj()))
    ends = np.maximum(sizes[:-1], sizes[1:])
    # A lone resonance that turns the phase by φ between two points is 1/cos(φ/2) times as high as they are.
    # The rest of the plant may have hidden another 20°.
    height = 1 / np.cos(np.minimum(jumps + np.radians(20), np.pi - 1e-6) / 2)
    height = np.minimum(height, np.maximum(_SHARPEST_Q * np.diff(omega) / omega[1:], 1.0))
    outer = np.pad(sizes, 1, mode="edge")
    notch = (outer[:-3] > sizes[:-1]) & (outer[3:] > sizes[1:])
    clear = np.minimum(sizes[:-1] - 3 * noise[:-1], sizes[1:] - 3 * noise[1:]) > 0
    return np.where(clear & (jumps > np.pi / 2), ends * np.where(notch, 1.0, height), 0.0)
