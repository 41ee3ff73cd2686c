"""The lines in a signal's spectrum. Frequencies are in cycles a sample."""

from dataclasses import dataclass

import numpy as np

from ....blocks.base.arrays import Array

_MAINS_HZ = (50.0, 60.0)
_MAINS_TOLERANCE = 0.005  # grids keep within 0.2 Hz
_FLOOR_BINS = 48
_MAX_LINES = 200


@dataclass(frozen=True)
class Line:
    frequency: float
    amplitude: float


class Spectrum:
    """A signal with its lines. Frequencies are in cycles a sample."""

    def __init__(self, signal: Array, sample_rate: float) -> None:
        self.signal, self.sample_rate = signal, sample_rate
        self.lines = find_lines(signal) if signal.any() else []
        self.bin = 1 / len(signal)

    def __str__(self) -> str:
        return _listed(self.lines, self.sample_rate)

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
            signal = _without_tone(signal, line.frequency)
        return signal


def find_lines(signal: Array) -> list[Line]:
    """Return the peaks that stand clear of the noise round them, the strongest first."""
    from scipy import fft, ndimage
    from scipy.signal import windows

    # Blackman's side lobes are 58 dB down, and its main lobe is 3 bins each side.
    window = windows.blackman(len(signal), sym=False)
    size = 2 * fft.next_fast_len(len(signal), real=True)
    level = np.abs(fft.rfft((signal - np.average(signal, weights=window)) * window, size)) * 2 / window.sum()
    level += 1e-300
    peaks = np.flatnonzero(level[1:-1] == ndimage.maximum_filter1d(level, 9)[1:-1]) + 1
    peaks = peaks[level[peaks] > 1.5e-3 * level.max()]
    lines = []
    for peak in peaks[np.argsort(level[peaks])[::-1][:_MAX_LINES]]:
        # A low quantile finds the floor between crowded lines too. For noise it is 0.64 of the median.
        floor = np.quantile(level[max(0, peak - _FLOOR_BINS) : peak + _FLOOR_BINS], 0.25) / 0.64
        before, here, after = np.log(level[peak - 1 : peak + 2])
        if level[peak] > 5.5 * floor and before + after < 2 * here:
            shift = (before - after) / (before + after - 2 * here) / 2
            lines.append(Line((peak + shift) / size, float(np.exp(here - (before - after) * shift / 4))))
    return lines


def _listed(lines: list[Line], sample_rate: float) -> str:
    """The strongest lines, in words."""
    shown = [line for line in lines[:5] if line.amplitude >= 0.01 * lines[0].amplitude]
    if len(shown) < 2:
        return (
            f"its only line is near {shown[0].frequency * sample_rate:.4g} Hz"
            if shown
            else "it has no clear line"
        )
    return "its strongest lines are " + ", ".join(
        f"{line.frequency * sample_rate:.4g} Hz ({line.amplitude / lines[0].amplitude:.0%})" for line in shown
    )


def _without_tone(signal: Array, frequency: float) -> Array:
    """Return the signal less its least-squares sinusoid at a frequency."""
    angles = 2 * np.pi * frequency * np.arange(len(signal))
    basis = np.array([np.cos(angles), np.sin(angles)])
    weighted = basis * np.hanning(len(signal))
    return signal - np.linalg.lstsq(weighted @ basis.T, weighted @ signal)[0] @ basis


def envelope(signal: Array, frequency: float, parts: int) -> Array:
    """Return a line's amplitude in each of some equal parts of the record."""
    cycles = int(len(signal) * frequency)
    # Short pieces of whole cycles keep a wandering phase from passing for a loss of amplitude.
    edges = np.arange(0, cycles + 1, max(1, cycles // (8 * parts))) / frequency
    total = np.append(0, np.cumsum(signal * np.exp(-2j * np.pi * frequency * np.arange(len(signal)))))
    sizes = np.abs(np.diff(np.interp(edges, np.arange(len(total)), total)))
    return np.array([part.mean() for part in np.array_split(sizes, min(parts, len(sizes)))])


def slow_wave(signal: Array, most_cycles: float) -> float:
    """Return the RMS of a sinusoid of a few cycles if it explains the slow part far better than a drift."""
    means = np.array([part.mean() for part in np.array_split(signal, min(32, len(signal)))])
    time = np.linspace(0, 1, len(means), endpoint=False)
    drift = np.polynomial.Polynomial.fit(time, means, 2)(time)
    best, size = np.inf, 0.0
    for cycles in np.arange(1, most_cycles + 0.01, 0.05):
        angles = 2 * np.pi * cycles * time
        basis = np.column_stack([np.cos(angles), np.sin(angles), np.ones_like(time), time])
        weights = np.linalg.lstsq(basis, means)[0]
        if (error := np.var(means - basis @ weights)) < best:
            best, size = error, float(np.hypot(*weights[:2]) / np.sqrt(2))
    return size if best < 0.1 * np.var(means - drift) else 0.0
