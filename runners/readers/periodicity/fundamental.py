"""Estimating the fundamental of a sampled signal, and refusing one that its spectrum does not bear out."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.base.arrays import Array
from ....blocks.base.checks import positive
from .repetition import MIN_PERIODS, Repetition, find_repetition, harmonic_lines, without_slope
from .spectrum import Line, envelope, find_lines, listed, without_tone

MIN_SAMPLES = 16
_MAINS_HZ = (50.0, 60.0)
_MAINS_TOLERANCE = 0.005  # grids keep within 0.2 Hz
_FAINTEST = 0.003  # of the strongest line; a subharmonic below this is passed over
_FAINT = 0.04
_STRONG = 0.3
_MAX_ORDER = 32  # of the strongest line over a faint fundamental


class _Doubt(Exception):
    """Why the signal gets no fundamental."""


def estimate_fundamental(values: ArrayLike, sample_rate: float) -> float:
    """Return the fundamental frequency of a periodic signal, in Hz.

    Offset, drift, noise, mains hum and harmonics far stronger than the fundamental are allowed for. Where
    another answer is credible, a warning lists the strongest lines.

    Args:
        values: Uniform samples of about three periods or more.
        sample_rate: In Hz.

    Raises:
        ValueError: The signal is not periodic, or is too short to show that it is. The message lists the
            strongest lines.
    """
    sample_rate = positive("sample_rate", sample_rate)
    given = np.asarray(values)
    if given.ndim != 1 or given.dtype.kind not in "fiub" or not np.isfinite(given).all():
        raise ValueError("`values` must be one row of finite real numbers")
    if len(given) < MIN_SAMPLES:
        raise ValueError(f"{len(given)} samples are too few to show a period; give `frequency` in Hz")
    signal = without_slope(given.astype(float))
    spectrum = _Spectrum(signal, sample_rate)
    try:
        frequency, caution = _estimate(spectrum)
    except _Doubt as doubt:
        raise ValueError(f"{doubt}; {spectrum}; give `frequency` in Hz, `rpm` or `tachometer`") from None
    if caution:
        warnings.warn(
            f"the fundamental was taken as {frequency * sample_rate:.6g} Hz, but {caution}; {spectrum}; "
            "give `frequency` if it is another",
            stacklevel=2,
        )
    return sample_rate * frequency


class _Spectrum:
    """A signal with its lines. Frequencies are in cycles a sample."""

    def __init__(self, signal: Array, sample_rate: float) -> None:
        self.signal, self.sample_rate = signal, sample_rate
        self.lines = find_lines(signal) if signal.any() else []
        self.bin = 1 / len(signal)

    def __str__(self) -> str:
        return listed(self.lines, self.sample_rate)

    def is_mains(self, frequency: float) -> bool:
        hertz, slack = frequency * self.sample_rate, 0.1 * self.bin * self.sample_rate
        return any(abs(hertz - mains) <= _MAINS_TOLERANCE * mains + slack for mains in _MAINS_HZ)

    def hum(self) -> Line | None:
        return next((line for line in self.lines if self.is_mains(line.frequency)), None)

    def harmonic_of(self, frequency: float, line: Line) -> bool:
        order = max(1, round(line.frequency / frequency))
        # Under 8 periods, the window's lobes overlap and pull each other's peaks.
        bins = 0.2 + 0.05 * order if frequency > 8 * self.bin else 1.0
        return abs(line.frequency - order * frequency) <= bins * self.bin

    def unrelated(self, frequency: float) -> list[Line]:
        """The lines that are neither harmonics, nor their sidebands, nor drift, nor likely aliases."""
        harmonics = [line for line in self.lines if self.harmonic_of(frequency, line)]
        lowest = max(4 * self.bin, min(24 * self.bin, frequency / 5))
        return [
            line
            for line in self.lines
            if lowest < line.frequency < 0.25
            and not any(
                abs(it.frequency - line.frequency) < 0.1 * frequency and it.amplitude >= line.amplitude
                for it in harmonics
            )
        ]

    def without_hum(self, hum: Line) -> Array:
        signal = self.signal
        for line in [it for it in self.lines if self.harmonic_of(hum.frequency, it)][:12]:
            signal = without_tone(signal, line.frequency)
        return signal


def _estimate(spectrum: _Spectrum) -> tuple[float, str]:
    """Return the fundamental, and what speaks against it."""
    found = _with_faint_fundamental(spectrum, find_repetition(spectrum.signal))
    hum = spectrum.hum()
    if hum and (found is None or not found.has_first or _rests_on_hum(spectrum, found, hum)):
        found = _beside_hum(spectrum, hum)
    if found is None:
        raise _Doubt("the signal does not repeat: it is not periodic, or is shorter than about three periods")
    _refuse_chance(spectrum, found)
    _refuse_ring_down(found)
    return found.frequency, _caution(spectrum, found)


def _rests_on_hum(spectrum: _Spectrum, found: Repetition, hum: Line) -> bool:
    """Tell whether the hum passed for the first harmonic of lines that are only near its multiples."""
    others = spectrum.unrelated(hum.frequency)
    is_first = abs(hum.frequency - found.frequency) < 3 * spectrum.bin
    return is_first and bool(others) and others[0].amplitude > _STRONG * hum.amplitude


def _beside_hum(spectrum: _Spectrum, hum: Line) -> Repetition | None:
    """Return the period of what is left without the hum, if that outweighs the hum."""
    others = [line for line in spectrum.lines if not spectrum.harmonic_of(hum.frequency, line)]
    if not others:
        return None
    if others[0].amplitude < hum.amplitude:
        raise _Doubt(
            "the signal has a line at the mains frequency, and weaker ones that are not its harmonics"
        )
    found = _with_faint_fundamental(spectrum, find_repetition(without_slope(spectrum.without_hum(hum))))
    return found if found and found.has_first else None


def _with_faint_fundamental(spectrum: _Spectrum, found: Repetition | None) -> Repetition | None:
    """Lower the fundamental to a faint line of which it is a harmonic, though the lag could not show it."""
    if found is None:
        return None
    count, strongest = len(found.signal), found.amplitudes.max()
    for line in sorted(find_lines(found.residual), key=lambda line: line.frequency):
        order = round(found.frequency / line.frequency)
        lower = found.frequency / max(order, 1)
        fits = 2 <= order <= _MAX_ORDER and abs(line.frequency - lower) * count < 0.2
        # Nearly every recording has faint hum, so there it counts only under one of the first harmonics.
        if not fits or lower * count < MIN_PERIODS or (order > 4 and spectrum.is_mains(lower)):
            continue
        amplitudes, noise = harmonic_lines(found.signal, 1 / lower)
        orders = np.arange(len(amplitudes))
        aliased = amplitudes[(orders % order > 0) & (orders > len(orders) / 2)].max(initial=0)
        if amplitudes[1] > max(_FAINTEST * strongest, 8 * noise[1], 3 * aliased):
            return Repetition(lower, amplitudes, found.signal, found.residual)
    return found


def _refuse_chance(spectrum: _Spectrum, found: Repetition) -> None:
    """Refuse lines that noise could have made, or that are a detail of something too slow to repeat."""
    from scipy import fft

    count = len(found.signal)
    at = round(found.strongest * count)
    # The residual has lost the bins of the harmonics, so its mean power is nearer the floor than its median.
    power = np.abs(fft.rfft(found.residual * np.hanning(count))) ** 2 / (0.375 * count)
    near = power[max(1, at - 64) : at + 64]
    floor = min(near.mean(), 4 * np.median(near))
    line = abs(found.signal @ np.exp(-2j * np.pi * found.strongest * np.arange(count))) ** 2 / count
    # The largest of n bins of noise is about ln n times their mean, and passes that by 8 once in 3,000.
    if line < (np.log(count) + 8) * floor:
        raise _Doubt("the signal is too short or too noisy to show a period")
    if _slow_wave(spectrum.signal) > 3 * found.amplitudes.max() * found.signal.std():
        raise _Doubt("the signal is mostly a slow wave of which it holds fewer than three periods")


def _slow_wave(signal: Array) -> float:
    """Return the RMS of a sinusoid of 1 to 2.5 cycles if it, and no drift, accounts for the slow part."""
    means = np.array([part.mean() for part in np.array_split(signal, min(32, len(signal)))])
    time = np.linspace(0, 1, len(means), endpoint=False)
    drift = np.polynomial.Polynomial.fit(time, means, 2)(time)
    best, size = np.inf, 0.0
    for cycles in np.arange(1, MIN_PERIODS + 0.01, 0.05):
        angles = 2 * np.pi * cycles * time
        basis = np.column_stack([np.cos(angles), np.sin(angles), np.ones_like(time), time])
        weights = np.linalg.lstsq(basis, means)[0]
        if (error := np.var(means - basis @ weights)) < best:
            best, size = error, float(np.hypot(*weights[:2]) / np.sqrt(2))
    return size if best < 0.1 * np.var(means - drift) else 0.0


def _refuse_ring_down(found: Repetition) -> None:
    sizes = envelope(found.signal, found.strongest, parts=8)
    after = sizes[np.argmax(sizes) :]
    never_recovers = np.all(after - np.minimum.accumulate(after) <= 0.15 * after[0])
    if len(after) > 2 and never_recovers and after[-1] < 0.5 * after[0]:
        raise _Doubt(f"the signal dies away to {after[-1] / after[0]:.0%} of its size, as a ring-down does")


def _caution(spectrum: _Spectrum, found: Repetition) -> str:
    amplitudes = found.amplitudes / found.amplitudes.max()
    if not found.has_first:
        # Any two lines have a common divisor; only neighbours, such as 2 and 3, make it credible.
        strong = amplitudes > _FAINT
        if not np.any(strong[1:] & strong[:-1]):
            raise _Doubt("the signal has no line at the common divisor of its lines")
        return "the signal has no line there"
    others = spectrum.unrelated(found.frequency)
    share = others[0].amplitude / spectrum.lines[0].amplitude if others else 0.0
    if spectrum.is_mains(found.frequency):
        if share > 0.1:
            return "that may be mains hum, as other lines are not its harmonics"
        if amplitudes[1] < _STRONG:
            return "the weak line there may be mains hum"
    elif share > _STRONG and not spectrum.is_mains(others[0].frequency):
        return "a strong line is not its harmonic"
    return ""
