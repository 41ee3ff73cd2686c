"""The sampled form of delays and windows, and the taps that make a block exact at chosen frequencies."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr

from ....blocks import Delay, StateSpace, Window
from ....blocks.base.arrays import Array
from .forms import Sampled, impulse_invariant

_CANDIDATE_LAGS = 2000


def lagrange(samples: float) -> dict[int, float]:
    """The weight of each lag in a delay by `samples`. Centred, so its gain never passes one."""
    if abs(samples - round(samples)) <= 1e-13 * samples:
        return {round(samples): 1.0}
    below = math.floor(samples)
    half = max(1, min(4, below - 1))
    lags = range(below - half + 1, below + half + 1)
    return {n: math.prod((samples - m) / (n - m) for m in lags if m != n) for n in lags}


def cubic_weights(s: Any) -> list[Any]:
    """Lagrange's weights on lags 0 to 3 for a delay by `s` samples, which may be known only at run time."""
    return [
        (1 - s) * (2 - s) * (3 - s) / 6,
        s * (2 - s) * (3 - s) / 2,
        s * (s - 1) * (3 - s) / 2,
        s * (1 - s) * (2 - s) / 6,
    ]


def sampled_delay(block: Delay, h: float, frequencies: list[float]) -> Sampled:
    """An interpolated delay, exact at the frequencies (rad/s)."""
    taps = lagrange(block.tau / h)
    angles = h * np.array([0.0, *frequencies])
    errors = np.exp(-1j * angles * block.tau / h) - _response(list(taps), list(taps.values()), angles)
    empty = Sampled(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.zeros((1, 1)), np.zeros(0))
    return _with_taps(_with_taps(empty, taps), _corrections(angles, errors, max(taps), 1.0))


def sampled_window(block: Window, h: float, frequencies: list[float]) -> Sampled:
    """Running sums and a few end taps, exact at the frequencies (rad/s).

    The window is its kernel's endless response, less the same from one period on. The second part goes
    through the interpolation of a `Delay`, so the window is blind to the harmonics that a delay repeats.
    """
    form = block.running_form()
    sums = impulse_invariant(StateSpace(form.A, form.B[:, :1], form.C, np.zeros((1, 1))), h)

    def kernel(lags: ArrayLike) -> Array:
        times = h * np.asarray(lags, dtype=float)
        pieces = np.array_split(times, 1 + times.size // 10_000)
        return h * np.concatenate([form.C[0] @ block.basis(piece) for piece in pieces])

    delay = lagrange(block.tau / h)
    lags = np.arange(max(delay) + 1)
    weights = kernel(lags)
    weights[0] /= 2
    for first, share in delay.items():
        tail = share * kernel(block.tau / h + lags[first:] - first)
        tail[0] /= 2
        weights[first:] -= tail

    length = min(delay) - 1
    leaving = h * block.basis(np.array([(length + 1) * h]))[:, 0]
    leaving[np.abs(leaving) < 1e-15 * h * block.omega] = 0  # the sine of a whole turn
    sums = replace(sums, length=length, leaving=leaving)
    sums = _with_taps(sums, {lag: weights[lag] for lag in delay})
    angles = h * np.array([0.0, *frequencies])
    errors = block.response(1j * angles / h) - _response(lags, weights, angles)
    return _with_taps(sums, _corrections(angles, errors, max(delay), np.abs(weights).sum()))


def exact_integrator(sampled: Sampled, h: float, frequencies: list[float]) -> Sampled:
    """Add taps to a trapezoid integrator that undo its error at the frequencies (rad/s)."""
    gain, angles = (sampled.C @ sampled.B).item(), h * np.array(frequencies)
    errors = gain * (1 / angles - 0.5 / np.tan(angles / 2)) / 1j
    span = min(round(2 * math.pi / angles.min()), 64 * len(angles))
    return _with_taps(sampled, _corrections(np.append(0, angles), np.append(0, errors), span, abs(gain)))


def _response(lags: ArrayLike, weights: ArrayLike, angles: Array) -> Array:
    return np.array([np.sum(np.exp(-1j * angle * np.asarray(lags)) * weights) for angle in angles])


def _with_taps(sampled: Sampled, extra: dict[int, float]) -> Sampled:
    taps = {lag: sampled.taps.get(lag, 0.0) + extra.get(lag, 0.0) for lag in sorted({*sampled.taps, *extra})}
    return replace(sampled, D=sampled.D + taps.pop(0, 0.0), taps=taps)


def _corrections(angles: Array, errors: Array, span: int, size: float) -> dict[int, float]:
    """The fewest taps whose response is `errors` at `angles`, the first of which is zero.

    Pivoting picks lags up to `span` that tell the frequencies apart best, which keeps the taps small.
    """
    if np.abs(errors).max() <= 1e-13 * size:
        return {}
    count = 2 * len(angles) - 1
    span = max(span, count)
    lags = np.arange(span + 1)
    if span > _CANDIDATE_LAGS:  # golden-ratio steps alias no harmonic onto another
        lags = np.unique((np.arange(_CANDIDATE_LAGS) * (math.sqrt(5) - 1) / 2 % 1 * span).astype(int))
    waves = np.exp(-1j * np.outer(angles, lags))
    rows = np.vstack([waves.real, waves[1:].imag])
    chosen = qr(rows, mode="r", pivoting=True)[1][:count]
    weights = np.linalg.lstsq(rows[:, chosen], np.append(errors.real, errors[1:].imag), rcond=1e-10)[0]
    return dict(zip(lags[chosen].tolist(), weights.tolist(), strict=True))
