"""Finding the period at which a sampled signal repeats.

The lag at which the signal best repeats is some whole number of periods. The spectrum over whole lags
shows which harmonics of that lag are present, and their common divisor gives the period. A least-squares
fit of those harmonics then makes it precise.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....blocks.base.arrays import Array
from .fitting import fit_harmonics

MIN_PERIODS = 2.5
_WEAKEST_LINE = 0.04  # of the strongest line's amplitude
_STRONG_LINE = 0.3
_CLEAR = 5.5  # a line's amplitude over the median between the lines, to count as present
_FITTED = 3.0  # the same, to be worth fitting


@dataclass(frozen=True, eq=False)
class Repetition:
    """A period that a signal bears out.

    Attributes:
        frequency: In cycles a sample.
        amplitudes: The RMS of each harmonic from 0 up, over the signal's; 0 for one lost in the noise.
        signal: The signal without its drift.
        residual: The same without its harmonics.
    """

    frequency: float
    amplitudes: Array
    signal: Array
    residual: Array

    @property
    def has_first(self) -> bool:
        return bool(self.amplitudes[1] > 1e-3 * self.amplitudes.max())

    @property
    def strongest(self) -> float:
        """The frequency of the strongest harmonic."""
        return self.frequency * int(np.argmax(self.amplitudes))


def without_slope(signal: Array) -> Array:
    """Return the signal less its straight line, with an RMS of 1; zeros if nothing else is left."""
    signal = signal / (np.abs(signal).max() or 1)
    time = np.linspace(-1, 1, len(signal))
    signal = signal - signal.mean()
    signal -= time * (time @ signal) / (time @ time)
    return signal / signal.std() if signal.std() >= 1e-13 else np.zeros(len(signal))


def find_repetition(signal: Array) -> Repetition | None:
    """Return the period of a signal from `without_slope`, if it has one."""
    for level in _levelled(signal) if signal.any() else ():
        if lag := _repeat_lag(level):
            level = level - _drift(level, lag)
            lag = _repeat_lag(level)
        if lag and (found := _from_lag(level, _sharpen(level, lag))):
            return found
    return None


def _levelled(signal: Array) -> Iterator[Array]:
    """Yield the signal, then the signal with ever more of its slow drift removed."""
    yield signal
    total = np.concatenate([[0], np.cumsum(signal)])
    for half in (len(signal) // 16, len(signal) // 128):
        if half >= 8:
            # Taking off a moving average keeps a periodic signal exactly periodic.
            width = 2 * half + 1
            yield signal[half:-half] - (total[width:] - total[:-width]) / width


def _drift(signal: Array, lag: float) -> Array:
    """Return the parabola through the means over one lag, in which the periodic part has no share."""
    edges = np.arange(len(signal) + 1)
    starts = np.linspace(0, len(signal) - lag, 200)
    total = np.concatenate([[0], np.cumsum(signal)])
    means = (np.interp(starts + lag, edges, total) - np.interp(starts, edges, total)) / lag
    return np.polynomial.Polynomial.fit(starts + lag / 2, means, 2)(edges[:-1] + 0.5)


def _from_lag(signal: Array, lag: float) -> Repetition | None:
    """Return the period, or None if the lag's harmonics do not bear one out."""
    amplitudes, noise = harmonic_lines(signal, lag)
    clear = amplitudes * (amplitudes > _CLEAR * noise)
    periods = _periods_in_lag(clear)
    if periods is None:
        return None
    # Over a few cycles, chance alone lets smooth noise put much of its power into lines.
    cycles = len(signal) * periods / lag
    if np.sum(clear[::periods] ** 2) < np.clip(10 / cycles, 0.1, 0.7):
        return None
    fitted = amplitudes * (amplitudes > _FITTED * noise)
    frequency, residual = fit_harmonics(signal, periods / lag, fitted[::periods])
    return Repetition(frequency, clear[::periods], signal, residual)


def _mismatch(signal: Array, fine: int) -> Array:
    """Return the variance of the signal minus its delayed self, for lags in steps of 1/`fine` sample."""
    from scipy import fft

    padded = fft.next_fast_len(len(signal), real=True)
    smooth = fine * fft.irfft(fft.rfft(signal, padded), padded * fine)[: len(signal) * fine]
    # Interpolation rings near the record's ends, so they count for little.
    from_end = np.minimum(np.arange(len(smooth)), np.arange(len(smooth))[::-1])
    weight = np.minimum(1, from_end / (fine * min(50, len(signal) / 4))) ** 2
    count = int(len(smooth) / MIN_PERIODS)
    size = fft.next_fast_len(len(smooth) + count, real=True)
    ones, values, squares = (fft.rfft(weight * smooth**power, size) for power in range(3))
    overlap = fft.irfft(np.abs(ones) ** 2, size)[1:count]
    mean_square = fft.irfft(2 * (ones.conj() * squares).real - 2 * np.abs(values) ** 2, size)[1:count]
    mean = fft.irfft(2j * (ones.conj() * values).imag, size)[1:count]
    return mean_square / overlap - (mean / overlap) ** 2


def _repeat_lag(signal: Array) -> float | None:
    """Return the lag, in samples, at which the signal differs least from itself, if it repeats at all."""
    fine = int(np.clip(400_000 // len(signal), 1, 16))
    mismatch = _mismatch(signal, fine)
    lags = np.arange(1, len(mismatch) + 1) / fine
    usual = np.cumsum(mismatch) / np.arange(1, len(lags) + 1)
    before, here, after = mismatch[:-2], mismatch[1:-1], mismatch[2:]
    dips = np.flatnonzero((here < before) & (here <= after) & (lags[1:-1] >= 2) & (usual[1:-1] > 0))
    if not len(dips):
        return None
    slope, curvature = (after - before)[dips] / 2, (after + before - 2 * here)[dips]
    depths = (here[dips] - slope**2 / curvature / 2) / usual[dips + 1]
    best = np.argmin(depths)
    if depths[best] > 0.85:
        return None
    return float(lags[dips[best] + 1] - slope[best] / curvature[best] / fine)


def _sharpen(signal: Array, lag: float) -> float:
    """Tune a short lag to the strongest spectral peak, or its error would add up over the record."""
    from scipy import fft

    if len(signal) < 10 * lag:
        return lag
    size = fft.next_fast_len(2 * len(signal), real=True)
    level = np.log(np.abs(fft.rfft(signal * np.hanning(len(signal)), size)) + 1e-300)
    low = int(0.8 * size / lag)
    peak = low + int(np.argmax(level[low:-1]))
    before, here, after = level[peak - 1 : peak + 2]
    if here <= max(before, after):
        return lag
    cycles = lag * (peak + (before - after) / (before + after - 2 * here) / 2) / size
    return float(lag * round(cycles) / cycles) if abs(cycles - round(cycles)) < 0.1 else lag


def harmonic_lines(signal: Array, lag: float) -> tuple[Array, Array]:
    """Return the RMS of each harmonic of the lag, from 0 up, and of the noise near it, over the signal's."""
    from scipy import ndimage
    from scipy.signal import zoom_fft

    repeats = int((len(signal) + 0.5) / lag)
    whole = signal[: round(repeats * lag)]
    orders = int(lag / 2) + 1
    # The chirp z-transform puts a bin on every harmonic, though the lag is no whole number of samples.
    power = np.abs(zoom_fft(whole - whole.mean(), [0, orders / lag], orders * repeats, fs=1)) ** 2
    power = power.reshape(orders, repeats) / (power[: len(whole) // 2 + 1].sum() or 1)
    lines, between = power[:, 0], np.median(power[:, 1:], axis=1)
    near = (between + np.concatenate([between[:1], between[:-1]])) / 2
    noise = np.maximum(near, ndimage.median_filter(between, size=2 * (16 // repeats) + 1, mode="mirror"))
    lines[0] = 0
    return np.sqrt(lines), np.sqrt(noise)


def _periods_in_lag(amplitudes: Array) -> int | None:
    """Return the common divisor of the harmonics present, or None if they have no credible one."""
    if not amplitudes.any():
        return None
    strong = np.flatnonzero(amplitudes >= _STRONG_LINE * amplitudes.max())
    divisor = int(np.gcd.reduce(strong))
    # Sharp edges alias into stray lines all over the band, and the strongest lie in its upper half.
    orders = np.arange(len(amplitudes))
    stray = amplitudes[(orders % divisor > 0) & (orders > len(orders) / 2)].max(initial=0)
    present = np.flatnonzero(amplitudes >= max(_WEAKEST_LINE * amplitudes.max(), 1.5 * stray))
    # A weak line is the fundamental only if the strong ones are its harmonics; any other is interference.
    if len(below := present[divisor % present == 0]):
        return int(below[0])
    return divisor if strong[0] <= 4 * divisor else None
