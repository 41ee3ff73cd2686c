"""A frequency response from a recording of u and x, by local polynomials.

The spectra are those of the whole recording, so a single chirp needs no window. On each band of bins, a
cubic G is fitted to X = G·U. Neighbouring bands are joined wherever one cubic fits them as well as two, so
that smooth stretches average their noise and a resonance keeps its shape.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...blocks.base.arrays import Array, ComplexArray, Indices
from ...blocks.base.checks import positive
from ...diagrams.plants.measured import MeasuredResponse
from .excitation import MAX_SAMPLES
from .lines import without_lines

_TERMS = 4
_FEWEST_BINS = 12
_POINTS_A_BAND = 8
_PENALTY = 3.0  # each further term must explain this many times the noise's variance


class _Spectra(NamedTuple):
    bins: Indices
    u: ComplexArray
    x: ComplexArray
    noise: Array


class _Band(NamedTuple):
    """A cubic on some of the bins. `misfit` is its squared error in units of the noise."""

    part: slice
    coefficients: ComplexArray
    covariance: ComplexArray
    misfit: float


def identify(
    u: ArrayLike, x: ArrayLike, sample_rate: float, name: str = "the recorded plant"
) -> MeasuredResponse:
    """Estimate the response from u to x, with its coherence and standard error, where u has power.

    Offsets, drift and steady tones in x, such as the disturbance itself, are taken out first.

    Args:
        u: The samples that were played, such as an `excitation`; noise and multisines serve too. It must
            not depend on x.
        x: The samples that were read at the same ticks.
        sample_rate: Samples a second.
        name: How reports name the plant.
    """
    sample_rate, u, x = positive("sample_rate", sample_rate), _checked("u", u), _checked("x", x)
    if len(u) != len(x):
        raise ValueError(f"`u` and `x` must be equally long, not {len(u):,} and {len(x):,} samples")
    x, spoilt = without_lines(u, x)
    played, read = np.fft.rfft(u), np.fft.rfft(x)
    bins = np.flatnonzero(_excited(played) & ~spoilt)
    if len(bins) < 2 * _FEWEST_BINS:
        raise ValueError(
            f"`u` has power at only {len(bins)} frequencies; play a chirp, as `excitation` makes"
        )
    # The delay is taken out for the fit, since no cubic follows its turns.
    turn = np.exp(2j * np.pi * bins * _lag(played, read, bins, len(u)) / len(u))
    spectra = _Spectra(bins, played[bins], read[bins] * turn, np.ones(len(bins)))
    for part in _finest(spectra, slice(0, len(bins))):
        variance = _fitted(spectra, part).misfit / (part.stop - part.start - _TERMS)
        spectra.noise[part] = variance + 1e-20 * np.mean(np.abs(spectra.x[part]) ** 2) + 1e-300
    rows = [_points(spectra, band) for band in _bands(spectra, slice(0, len(bins)))]
    places, values, coherence, errors = map(np.concatenate, zip(*rows, strict=True))
    if not (np.abs(values) > 5 * errors).any():
        raise ValueError("`x` does not follow `u` at any frequency; check the columns, or play a larger u")
    omega = math.tau * sample_rate * bins[places] / len(u)
    return MeasuredResponse(omega, values / turn[places], coherence, errors, name)


def _checked(name: str, samples: ArrayLike) -> Array:
    given = np.asarray(samples)
    if given.ndim != 1 or given.dtype.kind not in "iuf" or not 100 <= len(given) <= MAX_SAMPLES:
        raise ValueError(f"`{name}` must be a row of 100 to {MAX_SAMPLES:,} real samples")
    if not np.isfinite(given).all():
        raise ValueError(f"`{name}` is not finite at sample {np.argmin(np.isfinite(given)) + 1}")
    if given.min() == given.max():
        raise ValueError(f"`{name}` is constant; check the columns")
    return given - given.mean(dtype=float)


def _excited(spectrum: ComplexArray) -> np.ndarray:
    """The bins at which u has power: within 20 dB of its most a hertz, or of its most an octave."""
    power, bins = np.abs(spectrum) ** 2, np.arange(len(spectrum))
    width = 1 + 2 * max(2, len(power) // 5000)
    level = uniform_filter1d(power, width)
    strong = (level > 0.01 * level.max()) | (level * bins > 0.01 * (level * bins).max())
    # A repeated signal has power only at every so many bins.
    return strong & (power > 1e-3 * maximum_filter1d(power, 65)) & (bins > 0) & (bins < bins[-1])


def _lag(played: ComplexArray, read: ComplexArray, bins: Indices, count: int) -> int:
    """The first lag at which the cross-correlation with a whitened u is near its peak, in samples."""
    cross = np.zeros(len(played), complex)
    cross[bins] = read[bins] * played[bins].conj() / np.abs(played[bins])
    envelope = np.abs(np.fft.ifft(cross, count))[: count // 2]
    return int(np.argmax(envelope >= 0.7 * envelope.max()))


def _halves(spectra: _Spectra, part: slice) -> list[slice]:
    """A band's halves; none if it is down to a few bins, or to 0.1% of its frequency."""
    size, middle = part.stop - part.start, (part.start + part.stop) // 2
    if size < 2 * max(_FEWEST_BINS, spectra.bins[part.start] // 1000):
        return []
    return [slice(part.start, middle), slice(middle, part.stop)]


def _finest(spectra: _Spectra, part: slice) -> list[slice]:
    return [leaf for half in _halves(spectra, part) for leaf in _finest(spectra, half)] or [part]


def _bands(spectra: _Spectra, part: slice) -> list[_Band]:
    """The best split into halves, quarters and so on, by pruning from the finest upwards."""
    split = [band for half in _halves(spectra, part) for band in _bands(spectra, half)]
    if split and spectra.bins[part.stop - 1] > 2 * spectra.bins[part.start]:  # no band spans over an octave
        return split
    whole = _fitted(spectra, part)
    cost = sum(band.misfit + _PENALTY * _TERMS for band in split)
    return split if split and cost < whole.misfit + _PENALTY * _TERMS else [whole]


def _powers(bins: Indices) -> Array:
    return np.vander(2 * (bins - bins[0]) / (bins[-1] - bins[0]) - 1, _TERMS)


def _fitted(spectra: _Spectra, part: slice) -> _Band:
    weights = spectra.noise[part] ** -0.5
    matrix, target = (
        _powers(spectra.bins[part]) * (spectra.u[part] * weights)[:, None],
        spectra.x[part] * weights,
    )
    inverse = np.linalg.pinv(matrix)
    coefficients = inverse @ target
    misfit = float(np.sum(np.abs(matrix @ coefficients - target) ** 2))
    return _Band(part, coefficients, inverse @ inverse.conj().T, misfit)


def _points(spectra: _Spectra, band: _Band) -> tuple[Indices, ComplexArray, Array, Array]:
    """Points spread over a band's power: their places, values, coherence and standard error."""
    powers, u = _powers(spectra.bins[band.part]), spectra.u[band.part]
    share = np.cumsum(np.abs(u)) / np.abs(u).sum()
    chosen = np.unique(np.searchsorted(share, (np.arange(_POINTS_A_BAND) + 0.5) / _POINTS_A_BAND))
    values, rows = powers[chosen] @ band.coefficients, powers[chosen]
    explained = np.abs(values) ** 2 * np.mean(np.abs(u) ** 2)
    coherence = explained / (explained + np.median(spectra.noise[band.part]))
    errors = np.sqrt(np.abs(np.sum(rows @ band.covariance * rows, axis=1)))
    return band.part.start + chosen, values, coherence, errors
