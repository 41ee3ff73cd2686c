"""Following an analytic function, given as its logarithm: along a line, round a circle, and to its zeros."""

from collections.abc import Callable

import numpy as np

from ....blocks.base.arrays import Array, ComplexArray, Indices
from ..model.characteristic import Characteristic

MAX_POINTS = 4_000_000
# The trapezoid rule on a circle converges geometrically, so 32 points reach rounding. None is on an axis.
CIRCLE = np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)

Function = Callable[[ComplexArray], ComplexArray]


class TooWideError(ValueError):
    """The band that must be searched holds too many turns of the delay's phase."""


def wrapped(change: ComplexArray) -> ComplexArray:
    """A change of a logarithm, with its phase brought within ±π."""
    return change - 2j * np.pi * np.round(change.imag / (2 * np.pi))


def from_zero_phase(logs: ComplexArray) -> ComplexArray:
    """Traced logarithms, less the whole turns that make their phase start at 0, or at −π if negative."""
    start = -np.pi if np.cos(logs[0].imag) < 0 else 0.0
    return logs + 2j * np.pi * round((start - logs[0].imag) / (2 * np.pi))


def first_grid(
    model: Characteristic,
    top: float,
    lag: float,
    most: int = MAX_POINTS,
    turn: float = 2.0,
    per_mode: int = 4,
) -> Array:
    """Frequencies from 0 to `top` with the resonances; a delay by `lag` turns `turn` radians a step."""
    if not top * lag / turn < most:
        raise TooWideError(
            f"the phase of a delay of {lag:g} s would have to be followed up to {top:.3g} rad/s, "
            f"over {most:,} points; lower the delay, the gain or the highest frequency"
        )
    peaks = np.unique(np.append(np.abs(model.eigenvalues.imag), 0.0))
    between = np.interp(np.arange(per_mode * len(peaks)) / per_mode, np.arange(len(peaks)), peaks)
    low = min(0.05 * model.rate, top / 2)
    spread = np.geomspace(low, top, 4 + int(3 * np.log(top / low)))
    return np.concatenate([np.linspace(0, top, 8 + int(top * lag / turn)), between[between < top], spread])


def trace(log_of: Function, sigma: float, grid: Array, finest: float) -> tuple[Array, ComplexArray]:
    """Refine `grid` until log f(σ + iΩ) is smooth on it; return Ω, and the values with continuous phase.

    `log_of` may return several columns. A zero between two points can leave the phase as it was, but it
    bends the magnitude, so both are watched.
    """
    grid = np.unique(grid)
    grid = grid[np.append(np.diff(grid) > finest / 4, True)]
    values = log_of(sigma + 1j * grid).reshape(len(grid), -1)
    # Where χ is only rounding noise it never becomes smooth, so the refinement needs an end.
    budget = 20 * len(grid) + 200_000
    with np.errstate(all="ignore"):
        while True:
            widths, changes = np.diff(grid), wrapped(np.diff(values, axis=0))
            slopes = changes / widths[:, None]
            bends = np.abs(np.diff(slopes, axis=0, prepend=-slopes[:1].conj(), append=slopes[-1:])).max(
                axis=1
            )
            # An interval is split in three if its phase turns over a radian, or its slope changes much.
            rough = (np.abs(changes.imag).max(axis=1) > 1) | (
                np.maximum(bends[:-1], bends[1:]) * widths > 0.6
            )
            rough = np.flatnonzero(rough & (widths > finest + 1e-14 * grid[1:]))
            if not len(rough) or len(grid) > budget:
                break
            added = (grid[rough, None] + widths[rough, None] * [1 / 3, 2 / 3]).ravel()
            places = np.repeat(rough + 1, 2)
            grid = np.insert(grid, places, added)
            values = np.insert(values, places, log_of(sigma + 1j * added).reshape(len(added), -1), axis=0)
    values[1:].imag = values[0].imag + np.cumsum(np.nan_to_num(changes.imag), axis=0)
    return grid, values


def secant(
    log_of: Callable[[ComplexArray, Indices], ComplexArray],
    seeds: ComplexArray,
    scales: Array,
    leftmost: float,
    steps: int = 60,
) -> ComplexArray:
    """The secant method: the zero that each seed leads to, or NaN.

    `log_of(s, which)` is also given the indices of the seeds that `s` came from.
    """
    zeros = np.full(len(seeds), np.nan, complex)
    which = np.arange(len(seeds))
    # Both starting points are off the real axis, which the iteration could otherwise never leave.
    before, now = seeds + 1e-3 * scales * (1 + 0.5j), seeds + 2e-3 * scales * (0.6 + 0.7j)
    earlier = log_of(before, which)
    with np.errstate(all="ignore"):
        for remaining in range(steps, 0, -1):
            if not len(which):
                break
            latest = log_of(now, which)
            step = np.where(latest.real == -np.inf, 0, (now - before) / np.expm1(earlier - latest))
            # One tiny step after a long one is no proof of convergence, so the step before counts too.
            size = np.maximum(np.abs(step), 1e-3 * np.abs(now - before) * (step != 0)) / scales[which]
            # A nearly flat secant would throw the point far away, so the step's length is limited.
            step /= np.maximum(np.abs(step) / (scales[which] + 0.3 * np.abs(now)), 1)
            # A multiple zero converges slowly and less accurately, so the last step accepts more.
            done = size < (1e-8 if remaining > 1 else 3e-5)
            zeros[which[done]] = (now + step)[done]
            going = ~done & np.isfinite(step) & ((now + step).real > leftmost)
            which, before, now, earlier = which[going], now[going], (now + step)[going], latest[going]
    return zeros


def laurent(values: ComplexArray, orders: int) -> ComplexArray:
    """From values on `CIRCLE` along the last axis, the coefficients of z⁰, z⁻¹, … z^−orders."""
    return values @ CIRCLE[:, None] ** np.arange(orders + 1) / len(CIRCLE)
