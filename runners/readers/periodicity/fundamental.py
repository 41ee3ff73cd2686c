"""Estimating the fundamental of a sampled signal, and refusing one that its spectrum does not bear out."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.base.arrays import Array
from ....blocks.base.checks import positive
from .fitting import frequency_throughout
from .repetition import MIN_PERIODS, Repetition, find_repetition, harmonic_lines, without_slope
from .spectrum import Line, Spectrum, envelope, find_lines, slow_wave

MIN_SAMPLES = 16
_EXCERPT = 1 << 18  # samples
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
    given = given.astype(float, copy=False)
    frequency, caution = _from_excerpt(given, sample_rate), ""
    if frequency is None:
        spectrum = Spectrum(without_slope(given), sample_rate)
        try:
            found, caution = _estimate(spectrum)
        except _Doubt as doubt:
            raise ValueError(f"{doubt}; {spectrum}; give `frequency` in Hz, `rpm` or `tachometer`") from None
        frequency = found.frequency
    if caution:
        warnings.warn(
            f"the fundamental was taken as {frequency * sample_rate:.6g} Hz, but {caution}; {spectrum}; "
            "give `frequency` if it is another",
            stacklevel=2,
        )
    return sample_rate * frequency


def _from_excerpt(signal: Array, sample_rate: float) -> float | None:
    """Return the fundamental of a long record from its middle, if that leaves no doubt, to save memory."""
    if len(signal) < 2 * _EXCERPT:
        return None
    start = (len(signal) - _EXCERPT) // 2
    try:
        found, caution = _estimate(Spectrum(without_slope(signal[start : start + _EXCERPT]), sample_rate))
    except _Doubt:
        return None
    order = round(found.strongest / found.frequency)
    if (
        caution
        or found.frequency * _EXCERPT < 100
        or signal.std() > 1.2 * signal[start : start + _EXCERPT].std()
    ):
        return None
    strongest = frequency_throughout(signal, found.strongest, cycles=8 * order)
    return strongest and strongest / order


def _estimate(spectrum: Spectrum) -> tuple[Repetition, str]:
    """Return the fundamental, and what speaks against it."""
    found = _with_faint_fundamental(spectrum, find_repetition(spectrum.signal))
    hum = spectrum.hum()
    if hum and (found is None or not found.has_first or _rests_on_hum(spectrum, found, hum)):
        found = _beside_hum(spectrum, hum)
    if found is None:
        raise _Doubt("the signal does not repeat: it is not periodic, or is shorter than about three periods")
    _refuse_chance(spectrum, found)
    _refuse_ring_down(found)
    return found, _caution(spectrum, found)


def _rests_on_hum(spectrum: Spectrum, found: Repetition, hum: Line) -> bool:
    """Tell whether the hum passed for the first harmonic of lines that are only near its multiples."""
    others = spectrum.unrelated(hum.frequency)
    is_first = abs(hum.frequency - found.frequency) < 3 * spectrum.bin
    return is_first and bool(others) and others[0].amplitude > _STRONG * hum.amplitude


def _beside_hum(spectrum: Spectrum, hum: Line) -> Repetition | None:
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


def _with_faint_fundamental(spectrum: Spectrum, found: Repetition | None) -> Repetition | None:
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


def _refuse_chance(spectrum: Spectrum, found: Repetition) -> None:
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
    if slow_wave(spectrum.signal, MIN_PERIODS) > 3 * found.amplitudes.max() * found.signal.std():
        raise _Doubt("the signal is mostly a slow wave of which it holds fewer than three periods")


def _refuse_ring_down(found: Repetition) -> None:
    sizes = envelope(found.signal, found.strongest, parts=8)
    after = sizes[np.argmax(sizes) :]
    never_recovers = np.all(after - np.minimum.accumulate(after) <= 0.15 * after[0])
    if len(after) > 2 and never_recovers and after[-1] < 0.5 * after[0]:
        raise _Doubt(f"the signal dies away to {after[-1] / after[0]:.0%} of its size, as a ring-down does")


def _caution(spectrum: Spectrum, found: Repetition) -> str:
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
